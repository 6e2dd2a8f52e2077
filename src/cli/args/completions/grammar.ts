// The options table, as the three shells' scripts need it.
import { type Command, COMMANDS, type Listed, OPTIONS } from "../options.ts";
import type { ValueKind } from "../values.ts";

export const SHELLS = ["bash", "zsh", "fish"] as const;
export type Shell = (typeof SHELLS)[number];

/** What a shell offers for a word; nothing for a URL or a number. */
export type Offer = ValueKind<unknown>["completes"];

/** For the words after the command's name, or after a download's first URL. */
const OPERANDS: Record<Command, Offer> = {
  download: "file",
  multifile: "file",
  verify: "file",
  khinsider: "file",
  serve: "folder",
  completions: SHELLS,
};

export interface CommandGrammar {
  name: Command;
  words: readonly string[];
  help: string;
  options: Listed[];
  operands: Offer;
}

export const GRAMMAR: CommandGrammar[] = (Object.keys(COMMANDS) as Command[]).map((name) => ({
  name,
  ...COMMANDS[name],
  options: OPTIONS.filter(({ commands }) => commands.includes(name)),
  operands: OPERANDS[name],
}));

/** The commands that a word selects; any other first word starts a download. */
export const NAMED_COMMANDS: CommandGrammar[] = GRAMMAR.filter(({ words }) => words.length > 0);

export const OPTIONS_WITH_VALUE: Listed[] = OPTIONS.filter(({ value }) => value);

/** Every way to write an option. */
export function spellingsOf({ name, short, aliases = [] }: Listed): string[] {
  return [...short ? [`-${short}`] : [], ...[name, ...aliases].map((long) => `--${long}`)];
}

/** In single quotes, for any of the three shells. */
export function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
