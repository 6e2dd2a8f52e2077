import { parseDuration, parseSize } from "../../text/units.ts";

/** A kind of option value. */
export interface ValueKind<T> {
  /** Nothing if the text is not such a value. */
  read(text: string): T | undefined;
  /** Completes "needs …". */
  expects: string;
  /** What a shell should offer. */
  completes?: "file" | "folder" | readonly string[];
}

const nonEmpty = (text: string): string | undefined => text || undefined;

export const TEXT: ValueKind<string> = { read: (text) => text, expects: "a value" };
export const FILE: ValueKind<string> = { read: nonEmpty, expects: "a path", completes: "file" };
export const FOLDER: ValueKind<string> = { read: nonEmpty, expects: "a folder", completes: "folder" };
export const SIZE: ValueKind<number> = {
  read: (text) => parseSize(text) || undefined,
  expects: "a size above zero, like 10M, 10MiB or 1.5G",
};
export const DURATION: ValueKind<number> = {
  read: (text) => Math.round(parseDuration(text) ?? 0) || undefined,
  expects: "a time above zero, like 10, 10s, 500ms or 2m",
};
export const HEADER: ValueKind<[string, string]> = {
  read: (text) =>
    text.indexOf(":") > 0 ? [text.slice(0, text.indexOf(":")), text.slice(text.indexOf(":") + 1)] : undefined,
  expects: 'a header, like "Name: value"',
};
export const SHARD: ValueKind<{ index: number; count: number }> = {
  read(text: string): { index: number; count: number } | undefined {
    const [, index, count] = /^(\d{1,9})\/(\d{1,9})$/.exec(text.trim())?.map(Number) ?? [];
    return index < count ? { index, count } : undefined;
  },
  expects: "K/N with K from 0 to N-1, like 0/4",
};

export function wholeNumber(least: number, most = 1e9): ValueKind<number> {
  return {
    read: (text) => /^\d+$/.test(text.trim()) && +text >= least && +text <= most ? Number(text) : undefined,
    expects: `a whole number from ${least}${most < 1e9 ? ` to ${most}` : " up"}`,
  };
}

export function oneOf<const T extends string>(...choices: T[]): ValueKind<T> {
  return {
    read: (text) => choices.find((choice) => choice.toLowerCase() === text.toLowerCase()),
    expects: `one of ${choices.join(", ")}`,
    completes: choices,
  };
}
