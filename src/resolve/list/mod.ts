import { UsageError } from "../../util/errors.ts";
import { LineReader } from "../../text/lines.ts";
import type { ListItem, ListJob } from "./job.ts";
import { formatJsonLine } from "./json_line.ts";
import { LineList, MAX_LINE_LENGTH } from "./line_list.ts";
import { TextSource } from "./text_source.ts";

export type { ListItem, ListJob };

/** How long a URL waits for its options when input pauses: briefly, unless the list is known to have options. */
const HOLD_MS = 100;
const HOLD_WITH_OPTIONS_MS = 2000;

const XML_START = /^<(?:[?!]|(?:[\w.-]+:)?[\w.-]+(?:[\s>]|\/>))/;
const JSON_ARRAY_START = /^\[\s*(?:[{"]|$)/;

/**
 * Reads a list of downloads in any format and encoding, yielding each entry as soon as it is complete. A bad line is
 * an item; only a list that is unreadable as a whole throws a `UsageError`.
 */
export async function* readList(stream: ReadableStream<Uint8Array>): AsyncGenerator<ListItem> {
  const source = new TextSource(stream);
  try {
    const head = await readHead(source);
    const start = head.trimStart();
    if (JSON_ARRAY_START.test(start)) {
      throw new UsageError("the list is one JSON array; give one entry a line, as `jq -c '.[]'` writes them");
    }
    if (XML_START.test(start)) {
      const { readMetalink } = await import("./metalink.ts");
      yield* await readMetalink(head, source);
      return;
    }
    const lines = new LineReader(MAX_LINE_LENGTH);
    const list = new LineList();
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
    yield* list.end();
  } finally {
    source.close();
  }
}

/** One line, without its ending, that `readList` reads back as `job` whatever other such lines surround it. */
export function formatListLine(job: ListJob): string {
  const { url, output, ...rest } = job;
  const isSimple = /^https?:[^\s,;|"]+$/.test(url) &&
    Object.values(rest).every((value) => value === undefined);
  if (isSimple && output === undefined) return url;
  const isPlainName = /^[\p{L}\p{N}_./][^\s,;|"#]*(?: [^\s,;|"#]+)*$/u.test(output ?? "");
  return isSimple && isPlainName ? `${url} ${output}` : formatJsonLine(job);
}

/** Enough text to tell the format: past the leading blanks, to a line's end or a few characters more. */
async function readHead(source: TextSource): Promise<string> {
  let head = "";
  let start = "";
  while (start.length < 64 && !/[\r\n]/.test(start) && head.length <= MAX_LINE_LENGTH) {
    const text = await source.read();
    if (text === undefined) break;
    head += text;
    start = (start + text).trimStart();
  }
  return head;
}
