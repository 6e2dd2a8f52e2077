import { SaxesParser } from "saxes";
import { UsageError } from "../../util/errors.ts";
import { splitLines } from "../../text/lines.ts";
import { formatSize } from "../../text/units.ts";
import type { ListItem } from "./job.ts";
import { fileItems, type MetalinkFile } from "./metalink_file.ts";
import type { TextSource } from "./text_source.ts";

/** The largest Metalink that is read. */
export const MAX_METALINK_BYTES = 32 * 1024 * 1024;
/** How deep its elements may nest. */
export const MAX_METALINK_DEPTH = 32;

/** Where the elements that matter stand, in version 4 and version 3. */
const FILE_PATH = /^metalink\/(?:files\/)?file$/;
const DETAIL_PATH = /^metalink\/(?:files\/)?file\/(?:size|(?:verification\/)?hash|(?:resources\/)?url)$/;
const MAX_ELEMENT_NAME = 16;

/** Reads the Metalink 3 or 4 that starts with `head`. It is read to its end first, so a damaged one starts nothing. */
export async function readMetalink(head: string, source: TextSource): Promise<ListItem[]> {
  // XML allows nothing before its declaration, but pasted files have blank lines there.
  const start = head.trimStart();
  const items: ListItem[] = [];
  const parser = metalinkParser(splitLines(head.slice(0, -start.length)).length - 1, items);
  for (let text: string | undefined = start; text !== undefined; text = await source.read()) {
    if (source.bytesRead > MAX_METALINK_BYTES) {
      throw new UsageError(
        `the Metalink is over ${formatSize(MAX_METALINK_BYTES)}; split it, or use JSON Lines`,
      );
    }
    parser.write(text);
  }
  parser.close();
  if (items.length === 0) throw new UsageError("the Metalink names no file; check that it is the right one");
  return items;
}

function metalinkParser(skippedLines: number, items: ListItem[]): SaxesParser {
  const parser = new SaxesParser();
  const line = (): number => parser.line + skippedLines;
  const paths: string[] = [];
  let file: MetalinkFile | undefined;
  let detail: MetalinkFile["details"][number] | undefined;
  let hasRoot = false;

  const notMetalink = (): UsageError =>
    new UsageError("the list is HTML or XML, but not a Metalink; give a list of URLs or a .meta4 file");
  const addText = (text: string): void => {
    if (detail) detail.text += text;
  };
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("error", () => {
    if (!hasRoot) throw notMetalink();
    // The parser's own message can quote part of a URL.
    throw new UsageError(
      `the Metalink is cut short or malformed at line ${line()}; fetch it again, or write & as &amp;`,
    );
  });
  parser.on("opentag", (tag) => {
    const name = tag.name.slice(tag.name.indexOf(":") + 1).slice(0, MAX_ELEMENT_NAME).toLowerCase();
    if (!hasRoot && name !== "metalink") throw notMetalink();
    const path = paths.length === 0 ? name : `${paths.at(-1)}/${name}`;
    hasRoot = true;
    if (paths.push(path) > MAX_METALINK_DEPTH) {
      throw new UsageError(
        `the Metalink nests deeper than ${MAX_METALINK_DEPTH} elements; check that it is one`,
      );
    }
    const attributes = tag.attributes as Record<string, string | undefined>;
    if (FILE_PATH.test(path)) file = { line: line(), name: attributes.name ?? "", details: [] };
    else if (DETAIL_PATH.test(path)) file?.details.push(detail = { name, attributes, text: "" });
  });
  parser.on("closetag", () => {
    const path = paths.pop()!;
    if (DETAIL_PATH.test(path)) detail = undefined;
    else if (file && FILE_PATH.test(path)) items.push(...fileItems(file));
  });
  return parser;
}
