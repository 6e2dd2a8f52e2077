import { isHttp } from "../../http/url.ts";
import { decodeText, tryUtf8 } from "../../text/decode.ts";
import { type CheerioAPI, type Elements, load } from "../../text/html.ts";

/** The site's largest album, of 6,711 tracks, comes to about 14 MB. */
export const MAX_PAGE_BYTES = 32 * 1024 * 1024;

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

/** Parses HTML, however sloppy. */
export function parsePage(html: string, url: string): Page {
  return { $: load(html), url };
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
