import { LineReader } from "../../text/lines.ts";
import { Context, type ListOptions } from "./context.ts";
import type { ListItem, ListJob } from "./job.ts";
import { readJsonDocument } from "./json_document.ts";
import { LineList, MAX_LINE_LENGTH } from "./line_list.ts";
import { TextSource } from "./text_source.ts";

export { formatListLine } from "./record.ts";
export type { ListItem, ListJob, ListOptions };

/** How long a URL waits for its options when input pauses: briefly, unless the list is known to have options. */
const HOLD_MS = 100;
const HOLD_WITH_OPTIONS_MS = 2000;

const MARKUP_START = /^<(?:[?!]|(?:[\w.-]+:)?[\w.-]+(?:[\s>]|\/>))/;
/** An array, but not the Markdown link `["A"](URL)`, or an object that is spread over lines. */
const JSON_DOCUMENT_START = /^(?:\[\s*(?:\{|"(?![^"\]]*"[^"\]]*\]\()|\]?\s*$)|\{[ \t]*[\r\n])/;
const LEADING_COMMENTS = /^(?:\s*(?:#|\/\/|```)[^\r\n]*)*\s*/;

/**
 * Reads a list of downloads in any format and encoding, yielding each entry as soon as it is complete. A bad line is
 * an item; only a list that is unreadable as a whole throws a `UsageError`.
 */
export async function* readList(
  stream: ReadableStream<Uint8Array>,
  options: ListOptions = {},
): AsyncGenerator<ListItem> {
  const source = new TextSource(stream);
  const context = new Context(options);
  try {
    const head = await readHead(source);
    if (MARKUP_START.test(head.trimStart())) {
      yield* await (await import("./markup.ts")).readMarkup(head, source, context);
    } else if (isJsonDocument(head.replace(LEADING_COMMENTS, ""))) {
      yield* readJsonDocument(head, source, context);
    } else yield* readLines(head, source, context);
  } finally {
    source.close();
  }
}

async function* readLines(head: string, source: TextSource, context: Context): AsyncGenerator<ListItem> {
  const lines = new LineReader(MAX_LINE_LENGTH);
  const list = new LineList(context);
  for (let text: string | undefined = head; text !== undefined; text = await source.read()) {
    for (const item of await list.push(lines.push(text), source.hasGuessed)) yield item;
    const isInOption = /^\s+[\w-]+\s*(?:=|$)/.test(lines.partial);
    if (
      list.isHolding && !isInOption && await source.pauses(list.hasOptions ? HOLD_WITH_OPTIONS_MS : HOLD_MS)
    ) {
      yield* list.release();
    }
  }
  yield* await list.push(lines.end(), source.hasGuessed);
  yield* await list.end();
}

/** An API's answer is often one object on one line, which may be far longer than a line of a list. */
function isJsonDocument(start: string): boolean {
  return JSON_DOCUMENT_START.test(start) || (start[0] === "{" && start.search(/[\r\n]|$/) > MAX_LINE_LENGTH);
}

/**
 * Enough text to tell the format: past the leading blanks and comments, to a line's end or a few characters more. A
 * JSON object is read until its line ends or proves too long.
 */
async function readHead(source: TextSource): Promise<string> {
  let head = "";
  let start = "";
  const needsMore = (): boolean =>
    start[0] === "{" ? start.length <= MAX_LINE_LENGTH : start.length < 64 && head.length <= MAX_LINE_LENGTH;
  while (!/[\r\n]/.test(start) && needsMore()) {
    const text = await source.read();
    if (text === undefined) break;
    head += text;
    start = head.replace(LEADING_COMMENTS, "");
  }
  return head;
}
