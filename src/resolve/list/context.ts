import type { ListItem } from "./job.ts";

/** A warning is given once, and only this many different ones are remembered and given. */
const MAX_WARNINGS = 100;

/** What the user says about a list, and where it is read. */
export interface ListOptions {
  /** What relative paths and links are resolved against. */
  base?: string;
  /** The heading, JSON key or number (from 1) of the column that holds the URLs. */
  column?: string;
  /** Where the list was fetched from, which is the base of a page's links unless `base` is given. */
  address?: string;
  /** Whether files land in the home folder without the user having chosen it. */
  isInHome?: boolean;
}

/** What the entries of one list share while it is read, and the items that are not handed over yet. */
export class Context {
  readonly options: ListOptions;
  /** The line that is being read, from 1. */
  line = 0;
  /** Whether a column or key named `hash` has held a real checksum. */
  hasChecksums = false;
  /** The JSON key that was found to hold the URLs, although its name does not say so. */
  urlKey?: string;
  readonly #items: ListItem[] = [];
  readonly #warned = new Set<string>();

  constructor(options: ListOptions) {
    this.options = options;
  }

  add(item: ListItem): void {
    this.#items.push(item);
  }

  /** Reports something that does not stop the job. */
  warn(message: string): void {
    if (this.#warned.has(message) || this.#warned.size === MAX_WARNINGS) return;
    this.#warned.add(message);
    this.add({ kind: "warning", line: this.line, message });
  }

  warnOfGuessedEncoding(): void {
    this.warn("the list is not Unicode, so it is read as Windows-1252; save it as UTF-8 if names look wrong");
  }

  /** The items since the last call. */
  take(): ListItem[] {
    return this.#items.splice(0);
  }
}
