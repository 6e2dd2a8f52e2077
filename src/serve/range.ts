import type { Span } from "../util/spans.ts";

/**
 * The part of `size` bytes that a `Range` header asks for. Undefined means the whole: a server may ignore a header
 * that is malformed or lists several ranges, and ignoring any for an empty file spares its clients a 416.
 */
export function parseRange(header: string | undefined, size: number): Span | "unsatisfiable" | undefined {
  const [, first, last] = /^bytes=[ \t]*(\d*)-(\d*)$/i.exec(header ?? "") ?? [];
  if ((!first && !last) || size === 0) return undefined;
  if (first && last && Number(last) < Number(first)) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = first && last ? Math.min(size, Number(last) + 1) : size;
  return start < size ? { start, end } : "unsatisfiable";
}
