import { printable } from "../text/printable.ts";
import { formatSize } from "../text/units.ts";
import type { Entry, Folder } from "./folder.ts";
import type { Reply } from "./reply.ts";

const PIECE_LENGTH = 16 * 1024;

/** The index of the subfolder at `names`: a page for a browser, else a download list whose URLs start with `origin`. */
export async function listingReply(
  folder: Folder,
  names: string[],
  origin: string,
  accept = "",
): Promise<Reply> {
  // Read before the status is sent: a client would retry a 200 that breaks off.
  const entries = await folder.entries(names);
  const isPage = /\btext\/html\b/i.test(accept);
  const headers = {
    "content-type": `text/${isPage ? "html" : "plain"}; charset=utf-8`,
    "content-security-policy": "default-src 'none'",
    "cache-control": "no-store",
    vary: "accept",
  };
  const lines = isPage ? page(entries, names) : list(folder, entries, names, names.length, origin);
  return { status: 200, headers, body: inPieces(lines) };
}

/** The path of a URL, with nothing left in it that a list or a page could take for syntax. */
export function urlPath(names: string[]): string {
  const escaped = names.map(encodeURIComponent).join("/");
  return `/${escaped.replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`)}`;
}

async function* page(entries: AsyncIterable<Entry>, names: string[]): AsyncIterable<string> {
  const title = asText(["", ...names, ""].join("/"));
  yield `<!doctype html>\n<meta name="viewport" content="width=device-width">\n`;
  yield `<title>${title}</title>\n<h1>${title}</h1>\n<table>\n`;
  if (names.length > 0) yield `<tr><td><a href="../">../</a>\n`;
  for await (const { name, info } of entries) {
    const slash = info.isDirectory ? "/" : "";
    const link = `<a href=".${urlPath([name])}${slash}">${asText(name)}${slash}</a>`;
    const size = slash ? ">" : ` data-size="${info.size}">${formatSize(info.size)}`;
    yield `<tr><td>${link}<td align="right"${size}\n`;
  }
  yield "</table>\n";
}

/** Every file at or below `names`. Those in subfolders get an `out=` line, so that a copy keeps the tree. */
async function* list(
  folder: Folder,
  entries: AsyncIterable<Entry>,
  names: string[],
  depth: number,
  origin: string,
): AsyncIterable<string> {
  for await (const { name, info, isLink } of entries) {
    const path = [...names, name];
    if (info.isFile) {
      yield `${origin}${urlPath(path)}\n`;
      if (names.length > depth) yield `  out=${outValue(path.slice(depth))}\n`;
    } else if (!isLink) {
      // The files of a linked folder have a real place in the tree.
      try {
        yield* list(folder, await folder.entries(path), path, depth, origin);
      } catch (error) {
        if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
        yield `# no permission to read ${urlPath(path)}/\n`;
      }
    }
  }
}

/** A list's reader takes a leading `~` for the home folder, and drops leading blanks and quotes. */
function outValue(names: string[]): string {
  return printable(names.join("/")).replace(/^(?=[~\s"'“‘„<])/, "./");
}

function asText(name: string): string {
  return printable(name).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

async function* inPieces(lines: AsyncIterable<string>): AsyncIterable<Uint8Array> {
  const encoder = new TextEncoder();
  let text = "";
  for await (const line of lines) {
    if ((text += line).length < PIECE_LENGTH) continue;
    yield encoder.encode(text);
    text = "";
  }
  if (text) yield encoder.encode(text);
}
