import { decodeText, decodeUtf8OrLegacy } from "../../text/decode.ts";
import { percentBytes } from "../../text/percent.ts";
import { parseSize } from "../../text/units.ts";

/** A file or subfolder that an index links to. */
export interface IndexEntry {
  /** From the page's folder, still escaped. A folder's ends in `/`. */
  href: string;
  /** As the page shows it, perhaps rounded. */
  size?: number;
}

interface Link {
  url: URL | null;
  size?: number;
}

/** How far after its link a row's size is looked for. */
const ROW_LENGTH = 2000;

/**
 * The entries of the index of `folder`, whose URL ends in `/`: the links that lead strictly below it and have no query.
 * `page` is the URL that answered. Nothing if the reply is no index.
 */
export async function readIndex(
  body: Uint8Array,
  mediaType: string,
  page: URL,
  folder: URL,
): Promise<IndexEntry[] | undefined> {
  const links = /html/i.test(mediaType) || mediaType === ""
    ? await htmlLinks(decodeText(body), page)
    : /json/i.test(mediaType)
    ? jsonLinks(decodeText(body), folder)
    : await xmlLinks(body, folder);
  if (!links) return undefined;
  const base = unescapePath(folder.pathname);
  const depth = folder.pathname.split("/").length - 1;
  const entries = new Map<string, IndexEntry>();
  for (const { url, size } of links) {
    if (url?.origin !== folder.origin || url.search) continue;
    // Compared without escapes, since a page may spell its own folder in another way than the user did.
    const segments = url.pathname.split("/");
    const href = segments.slice(depth).join("/");
    if (
      href === "" || href.startsWith("/") || unescapePath(`${segments.slice(0, depth).join("/")}/`) !== base
    ) continue;
    const key = href.split("/").map(unescapePath).join("\0");
    // An icon and a name often link to the same file.
    entries.set(key, { href, size: href.endsWith("/") ? undefined : size ?? entries.get(key)?.size });
  }
  return [...entries.values()];
}

export function unescapePath(path: string): string {
  return path.includes("%") ? decodeUtf8OrLegacy(percentBytes(path)) : path;
}

async function htmlLinks(html: string, page: URL): Promise<Link[]> {
  const { anchors, base } = (await import("../../text/html.ts")).anchorsIn(html);
  const root = URL.parse(base ?? "", page) ?? page;
  return anchors.map(({ href, offset }, index) => {
    const end = Math.min(offset + ROW_LENGTH, anchors[index + 1]?.offset ?? Infinity);
    return { url: URL.parse(href, root), size: sizeInRow(html.slice(offset, end)) };
  });
}

/** nginx and Apache end a row with `1234` or `1.2K`, `haul serve` with `1.20 KiB`, and Caddy has an attribute. */
function sizeInRow(row: string): number | undefined {
  const exact = /\bdata-(?:size|order)="(\d+)"/.exec(row)?.[1];
  if (exact) return Number(exact);
  const cells = row.slice(row.search(/<\/a>|$/i)).split(/\n|<\/tr>/i, 1)[0].replace(/<[^<>]*>|&nbsp;/g, " ");
  const [, amount, prefix] = /\s(\d+(?:\.\d+)?) ?(?:([KMGT])i?)?B?$/i.exec(cells.trimEnd()) ?? [];
  return amount ? parseSize(amount + (prefix ? `${prefix}i` : "")) : undefined;
}

function linkTo(name: string, isFolder: boolean, size: unknown, folder: URL): Link {
  const href = `./${encodeURIComponent(name.replace(/\/$/, "").toWellFormed())}${isFolder ? "/" : ""}`;
  return { url: URL.parse(href, folder), size: parseSize(String(size)) };
}

/** nginx's `autoindex_format json`, and Caddy's JSON. */
function jsonLinks(text: string, folder: URL): Link[] | undefined {
  let rows: unknown;
  try {
    rows = JSON.parse(text);
  } catch {
    return undefined;
  }
  if (!Array.isArray(rows) || !rows.every((row) => typeof row?.name === "string")) return undefined;
  return rows.map(({ name, type, is_dir, size }) =>
    linkTo(name, type === "directory" || is_dir, size, folder)
  );
}

/** nginx's `autoindex_format xml`. */
async function xmlLinks(body: Uint8Array, folder: URL): Promise<Link[] | undefined> {
  const links: Link[] = [];
  const root = (await import("../xml.ts")).readXml(body, ({ name, text, attributes }) => {
    if (name === "file" || name === "directory") {
      links.push(linkTo(text, name !== "file", attributes.size, folder));
    }
  });
  return root === "list" ? links : undefined;
}
