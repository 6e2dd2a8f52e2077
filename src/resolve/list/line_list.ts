import { UsageError } from "../../util/errors.ts";
import { applyOption, type Option, parseOption } from "./aria2.ts";
import { parseCaptioned } from "./captioned.ts";
import type { Context } from "./context.ts";
import { fieldNamed } from "./fields.ts";
import { type Header, knownHeader, namesUrlColumn, tableFromHeader, unknownHeader } from "./header.ts";
import { badItem, jobFrom, type ListItem, type ListJob, NOT_A_URL } from "./job.ts";
import { takeJson } from "./json_value.ts";
import { hasMarkdownLink, isMarkdown, markdownJobs } from "./markdown.ts";
import { parsePlain, type PlainLine, startsWithSource } from "./plain.ts";
import { type NumberedLine, RowJoiner } from "./row_joiner.ts";
import { guessTable, isRowOf, parseRow, type Table } from "./table.ts";
import { unquoted } from "./words.ts";

/** The longest line of a list, and the most that one entry's options may add up to, in characters. */
export const MAX_LINE_LENGTH = 64 * 1024;
/** This many lines of prose before the first entry pass as a title. */
const MAX_TITLE_LINES = 5;
/** A Markdown document may have more, and this many are held until the first entry tells the format. */
const MAX_PROSE_LINES = 1000;

/** Also empty rows, and Markdown's fences, rules and table borders. */
const BLANK_OR_COMMENT = /^(?:"?#|\/\/ |```|(?:[\s,;|\cZ]|"")*$|(?=.*(?:--|===|\*\*\*|___))[\s|:=*_-]+$)/;
const BARE_URL = /^https?:\/\/[\w.:/?&=%+~@#-]+$/;
const URL_ATTEMPT = /:\/|^["'<]?(?:https?:|www\.|magnet:|[\w-]+\.[\w.:-]+\/)/i;
// deno-lint-ignore no-control-regex
const BINARY = /[\0-\x08\x0e-\x19\x1c-\x1f]/;

/** Fixed-width exports leave a NUL at the end of a text. */
const PADDING = /(?<=\p{L}{2}[.)]?)\0(?=[\t,;"]|$)/u;
// deno-lint-ignore no-control-regex
const COLOUR_CODES = /\x1b\[[\d;]*[mK]/g;

/** The entry that options may still follow. After a bad entry they are passed over, after a sent one they are late. */
type Last =
  | { state: "held"; line: number; optionsLength: number } & PlainLine
  | { state: "sent" | "bad" | "closed"; line: number };

/** Turns the lines of every format that has one entry a line into items. */
export class LineList {
  readonly #context: Context;
  readonly #rows = new RowJoiner(MAX_LINE_LENGTH);
  #linesRead = 0;
  #last?: Last;
  /** The lines of prose above the first entry. */
  #titles: NumberedLine[] = [];
  #header?: Header;
  #table?: Table;
  /** Until a row without any delimiter, or with a title or a caption, shows that this is no spreadsheet. */
  #mayBeTable = true;
  #isMarkdown = false;
  #hasOptions = false;

  constructor(context: Context) {
    this.#context = context;
  }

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
    for (const given of lines) {
      if (this.#takeBareUrl(given)) continue;
      const text = given.length > MAX_LINE_LENGTH ? given : given.replace(COLOUR_CODES, "");
      if (!this.#last && BINARY.test(text.replace(PADDING, ""))) {
        throw new UsageError("the list is not text; unpack it, or save it as plain text or CSV");
      }
      const delimiter = this.#header?.delimiter ?? this.#titles.at(-1)?.text.match(/[\t;,]/)?.[0];
      for (const row of this.#rows.push({ line: ++this.#linesRead, text }, delimiter)) {
        await this.#takeLine(row, isGuessed);
      }
    }
    return this.#context.take();
  }

  /** Gives up waiting for the held job's options. */
  release(): ListItem[] {
    this.#send();
    return this.#context.take();
  }

  /** The last items. Prose that no entry followed was no title. */
  async end(): Promise<ListItem[]> {
    for (const row of this.#rows.flush()) await this.#takeLine(row, false);
    this.#flushTitles(0);
    return this.release();
  }

  /** The commonest line, a URL alone in a list of such lines, skips the tests for all the other forms. */
  #takeBareUrl(line: string): boolean {
    const isPlainList = this.#last?.state === "held" && !this.#mayBeTable && !this.#table && !this.#header &&
      !this.#isMarkdown;
    const url = isPlainList && line.length <= MAX_LINE_LENGTH && BARE_URL.test(line) && URL.parse(line)?.href;
    if (!url) return false;
    this.#send();
    this.#context.line = ++this.#linesRead;
    this.#last = { state: "held", line: this.#linesRead, optionsLength: 0, job: { url } };
    return true;
  }

  async #takeLine({ line, text: untrimmed }: NumberedLine, isGuessed: boolean): Promise<void> {
    this.#context.line = line;
    const text = untrimmed.trim();
    if (untrimmed.length <= MAX_LINE_LENGTH && BLANK_OR_COMMENT.test(text)) return;
    const option = parseOption(untrimmed);
    if (option) this.#takeOption(option, untrimmed.length);
    else await this.#takeEntry(untrimmed, text);
    if (isGuessed && /[^\t -~]/.test(text)) this.#context.warnOfGuessedEncoding();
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
      if (option.key === "out" && last.withSpaces) {
        Object.assign(last.job, jobFrom(last.withSpaces, this.#context.options.base));
        last.withSpaces = undefined;
      }
      applyOption(last.job, option, this.#context);
    } catch (error) {
      this.#context.add(badItem(this.#context.line, error));
      // Running the job without its checksum or name would hand over an unchecked or misplaced file.
      if (last?.state === "held") this.#last = { state: "bad", line: last.line };
    }
  }

  async #takeEntry(line: string, text: string): Promise<void> {
    this.#send();
    const context = this.#context;
    try {
      if (line.length > MAX_LINE_LENGTH) {
        throw new UsageError(`the line is over ${MAX_LINE_LENGTH} characters; put one entry on each line`);
      }
      const isJson = text.startsWith("{") && !/\thttps?:/.test(text);
      if (!this.#last && !isJson && await this.#takeHeading(line, text)) return;
      if (!isJson && !this.#table && this.#mayBeTable) await this.#findTable(line, text);
      const table = this.#table && isRowOf(this.#table, line) ? this.#table : undefined;
      const isMarkdownLine = table
        ? table.delimiter === "|" && hasMarkdownLink(text)
        : isMarkdown(text, context);
      this.#isMarkdown ||= isMarkdownLine;
      this.#flushTitles(MAX_TITLE_LINES);
      this.#last = { state: "closed", line: context.line };
      if (isJson) takeJson(text.replace(/,$/, ""), context);
      else if (isMarkdownLine) this.#add(markdownJobs(text, context));
      else if (table) this.#add(await parseRow(line, table, context));
      else if (this.#isMarkdown && !startsWithSource(text)) this.#add(markdownJobs(text, context));
      else await this.#hold(text);
    } catch (error) {
      this.#flushTitles(MAX_TITLE_LINES);
      context.add(badItem(context.line, error));
      this.#last = { state: "bad", line: context.line };
    }
  }

  /** Takes a line above the first entry as headings or a title, if it can be one. */
  async #takeHeading(line: string, text: string): Promise<boolean> {
    if (URL_ATTEMPT.test(text) || hasMarkdownLink(text)) return false;
    if (/^"?sep=.?"?$/i.test(text)) return true;
    const header = await knownHeader(line, this.#context);
    this.#header = header ?? this.#header;
    if (header) return true;
    if (namesUrlColumn(unquoted(text), this.#context)) {
      this.#mayBeTable &&= this.#context.options.column === undefined;
      return true;
    }
    // With a base, any word may be a path, so it takes a heading, or several words that hold none.
    const isPath = this.#context.options.base !== undefined && !fieldNamed(text) &&
      (!/\s/.test(text) || /\S[./]\S/.test(text));
    if (isPath || this.#header || this.#titles.length === MAX_PROSE_LINES) return false;
    this.#titles.push({ line: this.#context.line, text: line });
    return true;
  }

  async #findTable(line: string, text: string): Promise<void> {
    const context = this.#context;
    const above = this.#titles.at(-1)?.text.trim() ?? "";
    const header = this.#header ??= await unknownHeader(line, this.#titles, context);
    if (header) {
      this.#titles = this.#titles.filter((title) => title.line !== header.line);
      this.#flushTitles(MAX_TITLE_LINES);
      this.#table = await tableFromHeader(header, line, context);
    } else this.#table = await guessTable(text, above, context);
    this.#mayBeTable = /[,;|\t]/.test(text);
  }

  async #hold(text: string): Promise<void> {
    const context = this.#context;
    const entry = await parseCaptioned(text, context) ?? parsePlain(text, context);
    this.#mayBeTable &&= !entry.hasProse;
    this.#last = { state: "held", line: context.line, optionsLength: 0, ...entry };
  }

  /** The first `allowed` lines of prose pass as a title; in Markdown, all do. */
  #flushTitles(allowed: number): void {
    if (this.#titles.length === 0) return;
    const message = "not a URL, so it is skipped as a title; start it with # to say so";
    this.#titles.splice(0).forEach(({ line }, index) => {
      if (this.#isMarkdown) return;
      this.#context.add(
        index < allowed ? { kind: "warning", line, message } : { kind: "bad", line, message: NOT_A_URL },
      );
    });
  }

  #add(jobs: ListJob[]): void {
    for (const job of jobs) this.#context.add({ kind: "job", line: this.#context.line, job });
  }

  #send(): void {
    if (this.#last?.state !== "held") return;
    const { line, job, withSpaces } = this.#last;
    this.#context.add(withSpaces ? { kind: "job", line, job, mayBeCut: true } : { kind: "job", line, job });
    this.#last = { state: "sent", line };
  }
}
