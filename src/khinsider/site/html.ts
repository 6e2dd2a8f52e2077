// The slim entry leaves out parse5 and an HTTP client, and loads in less than half the time.
import { type CheerioAPI, load } from "cheerio/slim";
import { isHttp } from "../../http/url.ts";
import { decodeText, tryUtf8 } from "../../text/decode.ts";
import { HtmlScanner } from "../../text/html.ts";
import { ProtocolError } from "../../util/errors.ts";

/** The site's largest album, of 6,711 tracks, comes to about 14 MB. */
export const MAX_PAGE_BYTES = 32 * 1024 * 1024;
const MAX_DEPTH = 512;
/** Tags, attributes and comments together. Each takes a few hundred bytes once it is parsed. */
const MAX_NODES = 1_000_000;
const VOID_TAGS = new Set("area base br col embed hr img input link meta param source track wbr".split(" "));
const SELF_ENDING_TAGS = new Set("dd dt li option p td th tr".split(" "));

/** Some elements of a page. */
export type Elements = ReturnType<ReturnType<CheerioAPI["root"]>["children"]>;

/** A parsed page and the address that its links are relative to. Its scripts are only ever text. */
export type Page = { $: CheerioAPI; url: string };

/** The text of a page. A legacy encoding that it declares counts only if the bytes are not UTF-8 after all. */
export function decodePage(bytes: Uint8Array): string {
  const start = String.fromCharCode(...bytes.subarray(0, 1024));
  const declared = /\bcharset=["']?([\w-]+)/i.exec(start)?.[1];
  if (!declared || /^utf/i.test(declared) || tryUtf8(bytes) !== undefined) return decodeText(bytes);
  try {
    return new TextDecoder(declared).decode(bytes);
  } catch {
    return decodeText(bytes);
  }
}

/** Parses HTML, however sloppy. Throws a `ProtocolError` for a page that would take too much time or memory. */
export function parsePage(html: string, url: string): Page {
  checkLimits(html);
  return { $: load(html), url };
}

/** The parser's time grows with the square of the depth, and it has no limits of its own. */
function checkLimits(html: string): void {
  const open: string[] = [];
  let nodes = 0;
  const countNodes = (more: number): void => {
    if ((nodes += more) <= MAX_NODES) return;
    throw new ProtocolError("the page has over a million tags and attributes; check its address");
  };
  new HtmlScanner({
    open(name, attributes): void {
      countNodes(1 + attributes.size);
      if (VOID_TAGS.has(name)) return;
      if (SELF_ENDING_TAGS.has(name) && SELF_ENDING_TAGS.has(open.at(-1) ?? "")) open.pop();
      if (open.push(name) > MAX_DEPTH) {
        throw new ProtocolError(`the page nests elements more than ${MAX_DEPTH} deep; check its address`);
      }
    },
    close(name): void {
      const depth = open.lastIndexOf(name);
      if (depth >= 0) open.length = depth;
      // A stray `</p>` or `</br>` becomes an element.
      else countNodes(1);
    },
    comment: () => countNodes(1),
  }).end(html);
}

/** The text of `elements` on one line. */
export function textOf(elements: Elements | undefined): string {
  return elements?.text().replace(/\s+/g, " ").trim() ?? "";
}

/** Where the first of `links` leads, if that is on the web. Its percent signs stay as they are. */
export function targetOf(links: Elements | undefined, page: Page): string | undefined {
  const href = links?.attr("href")?.trim();
  const url = href ? URL.parse(href, page.url) : null;
  return url && isHttp(url) ? url.href : undefined;
}

/** A row's cells by column: a cell that spans two columns is followed by `undefined`. */
export function columnsOf(row: Elements): (Elements | undefined)[] {
  const cells = row.children();
  return cells.toArray().flatMap((cell, index) => {
    if (cell.name !== "td" && cell.name !== "th") return [];
    const span = Math.min(Math.max(parseInt(cell.attribs.colspan) || 1, 1), 16);
    return [cells.eq(index), ...new Array<undefined>(span - 1).fill(undefined)];
  });
}

/** The headings of a table's columns, in lower case. */
export function headingsOf(row: Elements): string[] {
  return columnsOf(row).map((cell) => textOf(cell).toLowerCase());
}
