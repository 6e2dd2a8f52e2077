import { maskedUrl, shownUrl } from "../../http/url.ts";
import { StreamDecoder } from "../../text/decode.ts";
import { HtmlScanner } from "../../text/html.ts";
import { parseSize } from "../../text/units.ts";
import { ProtocolError } from "../../util/errors.ts";
import { EntryCollector, type Index, INDEX_PAGE, type Link, NoEntriesError } from "./entries.ts";
import { HtmlIndex } from "./html_index.ts";

/** Reads one format. `end` throws if the text turns out to be no index. */
interface FormatReader {
  write(text: string): void;
  end(): Index;
}

/** The format is told from this much of the text. */
const HEAD_LENGTH = 1024;
/** One entry of a JSON or XML index is far shorter. */
const MAX_ROW_LENGTH = 64 * 1024;
/** The bracket or comma before an object that holds no other, and that object. */
const JSON_ROW = /\s*([[,])\s*(\{(?:"(?:[^"\\]|\\.)*"|[^"{}])*\})/y;

/** Reads the index at `page` as it arrives. Throws a `ProtocolError`, as early as it can, if the reply is none. */
export async function readIndex(
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  mediaType: string,
  page: URL,
): Promise<Index> {
  const decoder = new StreamDecoder();
  let reader: FormatReader | undefined;
  let head = "";
  for await (const chunk of body) {
    const text = decoder.push(chunk);
    if (reader) reader.write(text);
    else if ((head += text).length >= HEAD_LENGTH) {
      (reader = await readerFor(head, mediaType, page)).write(head);
    }
  }
  const rest = reader ? decoder.end() : head + decoder.end();
  reader ??= await readerFor(rest, mediaType, page);
  reader.write(rest);
  return reader.end();
}

async function readerFor(text: string, mediaType: string, page: URL): Promise<FormatReader> {
  const head = text.slice(0, HEAD_LENGTH);
  const folder = new URL(shownUrl(page).replace(INDEX_PAGE, "").replace(/\/?$/, "/"));
  const start = head.trimStart().replace(/^<\?xml[^>]*>\s*/, "");
  if (start.startsWith("<ListBucketResult")) throw bucketError(head, page);
  if (head.includes("\0")) throw noIndex(page);
  if (/^<list[\s/>]/.test(start)) return await xmlReader(page, folder);
  if (/html/i.test(mediaType) || (mediaType === "" && !start.startsWith("["))) {
    return htmlReader(page, folder);
  }
  if (start.startsWith("[")) return jsonReader(page, folder);
  throw noIndex(page);
}

function htmlReader(page: URL, folder: URL): FormatReader {
  const collector = new EntryCollector(folder);
  const html = new HtmlIndex(page, (link) => collector.add(link));
  const scanner = new HtmlScanner(html);
  return {
    write: (text) => scanner.write(text),
    end(): Index {
      scanner.end();
      html.endRow();
      const index = collector.finish();
      // Some indexes have a login box above their rows, and some login pages have a relative link.
      const isIndex = html.presentsAsIndexOf(folder);
      const hasRows = index.entries.some(({ size }) => isIndex || size !== undefined);
      if (html.hasPasswordField && !hasRows) {
        throw new ProtocolError(
          `${
            shownUrl(page)
          } is a login form; log in with a browser, and pass its cookies with --cookies FILE`,
        );
      }
      const problem = index.entries.length === 0 && whyEmpty(index, isIndex, html.hasScript);
      if (problem) throw new NoEntriesError(`${shownUrl(page)} ${problem}`, index);
      return index;
    },
  };
}

/** Nothing for an empty folder. Taking any other page for one would leave files out, or let `--delete` remove them. */
function whyEmpty({ withQuery, outside }: Index, isIndex: boolean, hasScript: boolean): string | undefined {
  // A theme's footer can link to a file elsewhere, so one such link does not make an empty folder a failure.
  const hasFilesOutside = outside.count > (isIndex ? 1 : 0);
  if (isIndex && withQuery.count === 0 && !hasFilesOutside) return undefined;
  const advice = "to download the files that it links to, give the page to -i instead of -R";
  if (withQuery.example) {
    return `has only links with a query, such as ${maskedUrl(withQuery.example)}; ${advice}`;
  }
  if (hasFilesOutside) {
    return `links only outside its folder, such as to ${shownUrl(outside.example!)}; ${advice}`;
  }
  return hasScript
    ? "has no links to files; a script may draw them, and haul runs none, so give a list of the files with -i"
    : "is a page with no links to files, not the index of a folder; check it in a browser";
}

/** nginx's `autoindex_format json`, and Caddy's JSON. */
function jsonReader(page: URL, folder: URL): FormatReader {
  const collector = new EntryCollector(folder);
  let pending = "";
  let hasRows = false;
  return {
    write(text): void {
      pending += text;
      let end = JSON_ROW.lastIndex = 0;
      for (let row; (row = JSON_ROW.exec(pending)); end = JSON_ROW.lastIndex) {
        const { name, type, is_dir, size } = parsedObject(row[2]);
        if (typeof name !== "string" || (row[1] === ",") !== hasRows) throw noIndex(page);
        collector.add(linkTo(name, type === "directory" || is_dir === true, size, folder));
        hasRows = true;
      }
      pending = pending.slice(end);
      if (pending.length > MAX_ROW_LENGTH) throw noIndex(page);
    },
    end(): Index {
      if (pending.replace(/\s/g, "") !== (hasRows ? "]" : "[]")) throw noIndex(page);
      return collector.finish();
    },
  };
}

function parsedObject(json: string): Record<string, unknown> {
  try {
    return JSON.parse(json);
  } catch {
    return {};
  }
}

/** nginx's `autoindex_format xml`. */
async function xmlReader(page: URL, folder: URL): Promise<FormatReader> {
  const { SaxesParser } = await import("saxes");
  const collector = new EntryCollector(folder);
  const parser = new SaxesParser({ position: false, xmlns: false });
  let [name, depth, sinceLastRow] = ["", 0, 0];
  parser.on("error", () => {
    throw noIndex(page);
  });
  parser.on("opentag", () => {
    if (++depth > 2) throw noIndex(page);
    name = "";
  });
  parser.on("text", (text) => name += text);
  parser.on("closetag", (tag) => {
    if (--depth === 1) collector.add(linkTo(name, tag.name === "directory", tag.attributes.size, folder));
    sinceLastRow = 0;
  });
  return {
    write(text): void {
      if (sinceLastRow > MAX_ROW_LENGTH) throw noIndex(page);
      sinceLastRow += text.length;
      parser.write(text);
    },
    end(): Index {
      parser.close();
      return collector.finish();
    },
  };
}

function linkTo(name: string, isFolder: boolean, size: unknown, folder: URL): Link {
  const href = `./${encodeURIComponent(name.replace(/\/$/, "").toWellFormed())}${isFolder ? "/" : ""}`;
  return { url: URL.parse(href, folder), size: parseSize(String(size)), isExact: true };
}

function noIndex(page: URL): ProtocolError {
  return new ProtocolError(`${shownUrl(page)} is not the index of a folder; to save it, leave out -R`);
}

function bucketError(head: string, page: URL): ProtocolError {
  const inPath = page.pathname.split("/")[1];
  const bucket = /<Name>([\w.-]+)<\/Name>/.exec(head)?.[1] ?? (inPath || "BUCKET");
  const isGoogle = /(?:^|\.)googleapis\.com$/.test(page.hostname);
  const isOtherStore = !isGoogle && !page.hostname.endsWith(".amazonaws.com");
  const endpoint = inPath === bucket ? page.origin : "the store's address";
  return new ProtocolError(
    `${shownUrl(page)} lists a bucket; download it as ${isGoogle ? "gs" : "s3"}://${bucket}/` +
      (isOtherStore ? `, with AWS_ENDPOINT_URL set to ${endpoint}` : ""),
  );
}
