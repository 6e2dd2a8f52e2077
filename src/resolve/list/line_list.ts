import { UsageError } from "../../util/errors.ts";
import { applyOption, type Option, parseOption } from "./aria2.ts";
import { fieldNamed } from "./fields.ts";
import { badItem, type ListItem, type ListJob } from "./job.ts";
import { parseJsonLine } from "./json_line.ts";
import { parsePlain, unquoted } from "./plain.ts";
import { parseRow, type Table, tableFromHeadings, tableFromRow } from "./table.ts";

/** The longest line of a list, and the most that one entry's options may add up to, in characters. */
export const MAX_LINE_LENGTH = 64 * 1024;
/** This many lines of prose before the first entry pass as a title. */
const MAX_TITLE_LINES = 5;
/** A warning is given once, and only this many different ones are remembered and given. */
const MAX_WARNINGS = 100;

const BLANK_OR_COMMENT = /^(?:"?#|\/\/ |```|(?:[\s,;|\cZ]|"")*$)/;
const URL_ATTEMPT = /:\/|^["'<]?(?:https?:|www\.|magnet:|[\w-]+\.[\w.:-]+\/)/i;
// deno-lint-ignore no-control-regex
const BINARY = /[\0-\x08\x0e-\x19\x1c-\x1f]/;

/** The entry that options may still follow. After a bad entry they are passed over, after a sent one they are late. */
type Last =
  | { state: "held"; line: number; job: ListJob; optionsLength: number }
  | { state: "sent" | "bad" | "closed"; line: number };

/** Turns the lines of every format but Metalink into items. */
export class LineList {
  #items: ListItem[] = [];
  #line = 0;
  #last?: Last;
  #titles: { line: number; text: string }[] = [];
  #table?: Table;
  /** Until a row without any delimiter shows that this is no spreadsheet. */
  #mayBeTable = true;
  #hasOptions = false;
  readonly #warned = new Set<string>();

  /** Whether a job waits for options. */
  get isHolding(): boolean {
    return this.#last?.state === "held";
  }

  /** Whether the list has used aria2 options so far. */
  get hasOptions(): boolean {
    return this.#hasOptions;
  }

  /** The items that `lines` complete. `isGuessed` says that their encoding is an assumption. */
  async push(lines: string[], isGuessed: boolean): Promise<ListItem[]> {
    for (const line of lines) {
      this.#line++;
      if (!this.#last && BINARY.test(line)) {
        throw new UsageError("the list is not text; unpack it, or save it as plain text or CSV");
      }
      const text = line.trim();
      if (line.length <= MAX_LINE_LENGTH && BLANK_OR_COMMENT.test(text)) continue;
      const option = parseOption(line);
      if (option) this.#takeOption(option, line.length);
      else await this.#takeEntry(line, text);
      if (isGuessed && /[^\t -~]/.test(text)) {
        this.#warn(
          "the list is not Unicode, so it is read as Windows-1252; save it as UTF-8 if names look wrong",
        );
      }
    }
    return this.#items.splice(0);
  }

  /** Gives up waiting for the held job's options. */
  release(): ListItem[] {
    this.#send();
    return this.#items.splice(0);
  }

  /** The last items. Prose that no entry followed was no title. */
  end(): ListItem[] {
    this.#flushTitles("bad", "not a URL; start it with http:// or https://");
    return this.release();
  }

  #takeOption(option: Option, length: number): void {
    const last = this.#last;
    this.#hasOptions = true;
    if (last?.state === "bad") return;
    try {
      if (last?.state === "sent") {
        throw new UsageError(
          `the option came after line ${last.line} had started; send it together with its URL`,
        );
      }
      if (last?.state !== "held") throw new UsageError("the option follows no URL line; move it below one");
      last.optionsLength += length;
      if (last.optionsLength > MAX_LINE_LENGTH) {
        throw new UsageError(`the entry's options are over ${MAX_LINE_LENGTH} characters; shorten them`);
      }
      applyOption(last.job, option, this.#warn);
    } catch (error) {
      this.#items.push(badItem(this.#line, error));
      // Running the job without its checksum or name would hand over an unchecked or misplaced file.
      if (last?.state === "held") this.#last = { state: "bad", line: last.line };
    }
  }

  async #takeEntry(line: string, text: string): Promise<void> {
    this.#send();
    try {
      if (line.length > MAX_LINE_LENGTH) {
        throw new UsageError(`the line is over ${MAX_LINE_LENGTH} characters; put one entry on each line`);
      }
      const isJson = text.startsWith("{");
      if (!this.#last && !isJson && !URL_ATTEMPT.test(text) && await this.#takeHeading(line, text)) return;
      const title = this.#titles.at(-1)?.text ?? "";
      this.#flushTitles("warning", "not a URL, so it is skipped as a title; start it with # to say so");
      if (this.#mayBeTable && !this.#table && !isJson) {
        this.#table = await tableFromRow(text, title, this.#warn);
        this.#mayBeTable = /[,;|\t]/.test(text);
      }
      if (isJson) this.#close(parseJsonLine(text, this.#warn));
      else if (this.#table && line.includes(this.#table.delimiter)) {
        this.#close(await parseRow(line, this.#table));
      } else this.#last = { state: "held", line: this.#line, job: parsePlain(text), optionsLength: 0 };
    } catch (error) {
      this.#items.push(badItem(this.#line, error));
      this.#last = { state: "bad", line: this.#line };
    }
  }

  /** Takes a line above the first entry as headings or a title, if it can be one. */
  async #takeHeading(line: string, text: string): Promise<boolean> {
    if (/^"?sep=.?"?$/i.test(text)) return true;
    const table = await tableFromHeadings(line, this.#warn);
    this.#table = table ?? this.#table;
    if (table || fieldNamed(unquoted(text))?.role === "url") return true;
    if (this.#table || this.#titles.length === MAX_TITLE_LINES) return false;
    this.#titles.push({ line: this.#line, text });
    return true;
  }

  #flushTitles(kind: "bad" | "warning", message: string): void {
    for (const { line } of this.#titles.splice(0)) this.#items.push({ kind, line, message });
  }

  #close(job: ListJob | undefined): void {
    if (job) this.#items.push({ kind: "job", line: this.#line, job });
    this.#last = { state: "closed", line: this.#line };
  }

  #send(): void {
    if (this.#last?.state !== "held") return;
    const { line, job } = this.#last;
    this.#items.push({ kind: "job", line, job });
    this.#last = { state: "sent", line };
  }

  readonly #warn = (message: string): void => {
    if (this.#warned.has(message) || this.#warned.size === MAX_WARNINGS) return;
    this.#warned.add(message);
    this.#items.push({ kind: "warning", line: this.#line, message });
  };
}
