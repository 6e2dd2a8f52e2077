import { SaxesParser } from "saxes";
import { splitLines } from "../../text/lines.ts";
import { UsageError } from "../../util/errors.ts";

/** How deep elements may nest. */
export const MAX_XML_DEPTH = 32;
const MAX_ELEMENT_NAME = 16;

export interface XmlElement {
  /** In lower case, without a prefix. */
  name: string;
  /** The names from the root down to it, as `metalink/file/url`. */
  path: string;
  line: number;
  attributes: Record<string, string | undefined>;
  /** Its own text, without that of the elements in it. */
  text: string;
}

/**
 * Calls `onClose` at the end of each element of a document, which messages call `what`. An element of another
 * namespace than the root's is an extension, and is passed over with all that it holds.
 */
export function walkXml(text: string, what: string, onClose: (element: XmlElement) => void): void {
  // XML allows nothing before its declaration, but pasted files have blank lines there.
  const document = text.trimStart();
  const skippedLines = splitLines(text.slice(0, -document.length)).length - 1;
  // The parser's own handling of namespaces refuses a prefix that is not declared, which careless generators write.
  const parser = new SaxesParser();
  const open: (XmlElement & { isForeign: boolean })[] = [];
  let own: string | undefined;

  const addText = (more: string): void => {
    if (open.length > 0) open.at(-1)!.text += more;
  };
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("error", () => {
    // The parser's own message can quote part of a URL.
    throw new UsageError(
      `the ${what} is cut short or malformed at line ${
        parser.line + skippedLines
      }; fetch it again, or write & as &amp;`,
    );
  });
  parser.on("opentag", (tag) => {
    const colon = tag.name.indexOf(":");
    const name = tag.name.slice(colon + 1).slice(0, MAX_ELEMENT_NAME).toLowerCase();
    const parent = open.at(-1);
    const path = parent ? `${parent.path}/${name}` : name;
    const attributes = tag.attributes as XmlElement["attributes"];
    const element = { name, path, line: parser.line + skippedLines, attributes, text: "", isForeign: false };
    if (open.push(element) > MAX_XML_DEPTH) {
      throw new UsageError(`the ${what} nests deeper than ${MAX_XML_DEPTH} elements; check that it is one`);
    }
    const declaration = colon < 0 ? "xmlns" : `xmlns:${tag.name.slice(0, colon)}`;
    const namespace = open.findLast((each) => declaration in each.attributes)?.attributes[declaration] ??
      (colon < 0 ? own ?? "" : declaration);
    own ??= namespace;
    element.isForeign = parent?.isForeign || namespace !== own;
  });
  parser.on("closetag", () => {
    const element = open.pop()!;
    if (!element.isForeign) onClose(element);
  });
  parser.write(document).close();
}
