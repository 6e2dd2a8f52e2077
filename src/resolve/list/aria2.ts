import type { Context } from "./context.ts";
import { addChecksum, addHeader, type ListJob, setPath, shownKey } from "./job.ts";
import { unquoted } from "./words.ts";

/** One `key=value` line below a URL. */
export interface Option {
  key: string;
  value: string;
}

const SETTERS = new Map<string, (job: ListJob, value: string) => void>([
  ["out", (job, value) => setPath(job, "output", value)],
  ["dir", (job, value) => setPath(job, "dir", value)],
  ["checksum", addChecksum],
  ["header", addHeader],
]);

/** Reads an untrimmed line as an option. The known keys count even where their indentation was lost. */
export function parseOption(line: string): Option | undefined {
  const match = /^(\s*)([a-z][\w-]*)\s*=(.*)$/is.exec(line);
  if (!match) return undefined;
  const key = match[2].toLowerCase();
  return match[1] !== "" || SETTERS.has(key) ? { key, value: unquoted(match[3].trim()) } : undefined;
}

/** Changes `job` as the option says. */
export function applyOption(job: ListJob, { key, value }: Option, context: Context): void {
  const set = SETTERS.get(key);
  if (set) set(job, value);
  else {
    context.warn(
      `the option ${shownKey(key)} is ignored; a list can set ${[...SETTERS.keys()].join(", ")}`,
    );
  }
}
