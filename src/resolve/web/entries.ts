import { isHttp } from "../../http/url.ts";
import { decodeUtf8OrLegacy, tryUtf8 } from "../../text/decode.ts";
import { percentBytes, unescapeBytes } from "../../text/percent.ts";
import { ProtocolError } from "../../util/errors.ts";

/** A file or subfolder that an index links to. */
export interface Entry {
  /** From the index's folder, still escaped. A folder's ends in `/`. */
  href: string;
  /** From the index's folder, as it is saved. A folder's ends in `/`. */
  path: string;
  /** As the index shows it, perhaps rounded. */
  size?: number;
  /** Set where the index shows neither a slash nor a size, so that only the server can tell a file from a folder. */
  mayBeFolder?: boolean;
  /** The name of a folder's page, where the index links to that page and not to the folder. */
  page?: string;
}

/** A link, with what the index shows beside it. */
export interface Link {
  url: URL | null;
  text?: string;
  size?: number;
  /** Set where the format itself tells files from folders. */
  isExact?: boolean;
}

/** Links that may lead to files but are not followed: how many, and the first. */
export interface LeftOut {
  count: number;
  example?: URL;
}

/** A folder's index. */
export interface Index {
  /** The folder's URL after any redirect. It ends in `/`. */
  folder: URL;
  entries: Entry[];
  withQuery: LeftOut;
  outside: LeftOut;
}

/** A web page has no link into its folder, and is not the index of an empty one. */
export class NoEntriesError extends ProtocolError {
  readonly index: Index;

  constructor(message: string, index: Index) {
    super(message);
    this.index = index;
  }
}

/** The name of a page that stands for its folder, at the end of a path. */
export const INDEX_PAGE = /(?<=^|\/)(?:index|default)\.(?:x?html?|php|aspx?)$/i;

const MAX_ENTRIES = 1_000_000;
/** Parameters with which Apache, nginx's fancyindex, Caddy and others sort or lay out the same entries. */
const VIEW_PARAMETER = /^(?:[CONMSDFV]|(?:sort|order)\w*|layout|lang|theme)$/i;
const FILE_NAME = /\.(?!(?:[sx]?html?|php|aspx?|jsp|cgi)$)(?:[a-z]\w{0,11}|7z)$/i;
const ARCHIVE_NAME = /\.(?:zip|iso|tar|tgz|gz|bz2|xz|zst|7z|rar|jar|cb[rz]|epub)$/i;
/** A few servers show these as the size of a folder. */
const FOLDER_SIZES = [undefined, 0, 4096];

/** Sorts the links of one index into the folder's entries and those that are left out. */
export class EntryCollector {
  readonly #folder: URL;
  readonly #folderPath: string;
  readonly #depth: number;
  /** By the bytes of the path, since an icon and a name often link to one file, and may escape it differently. */
  readonly #entries = new Map<string, Entry>();
  readonly #withQuery = new Map<string, string>();
  readonly #outside: LeftOut = { count: 0 };

  /** `folder` ends in `/`. */
  constructor(folder: URL) {
    this.#folder = folder;
    this.#folderPath = unescapeBytes(folder.pathname);
    this.#depth = folder.pathname.split("/").length - 1;
  }

  add(link: Link): void {
    const { url } = link;
    if (!url || !isHttp(url)) return;
    const href = this.#hrefOf(url);
    if (href === undefined) return this.#addOutside(url, link.text);
    const page = INDEX_PAGE.exec(href)?.[0] ?? "";
    const folder = page || href.endsWith("/") ? href.slice(0, href.length - page.length) : "";
    if (selectsContent(url) && (page || !folder)) this.#withQuery.set(href + url.search, href);
    else if (href !== "") {
      const isFolder = href.endsWith("/");
      const mayBeFolder = !isFolder && !link.isExact && FOLDER_SIZES.includes(link.size);
      this.#addEntry(href, { size: isFolder ? undefined : link.size, mayBeFolder });
      if (page && folder) this.#addEntry(folder, { page });
    }
    if (this.#entries.size + this.#withQuery.size > MAX_ENTRIES) {
      throw new ProtocolError("the index has over a million entries; give haul a list of the files with -i");
    }
  }

  finish(): Index {
    const entries = [...this.#entries].filter(([key]) => !this.#isArchiveViewer(key)).map(([, entry]) =>
      entry
    );
    separateEqualPaths(entries);
    // Beside a plain link to a file, one with a query is a preview or a button for that same file.
    const queries = [...this.#withQuery].filter(([, href]) =>
      INDEX_PAGE.test(href) || !this.#entries.has(keyOf(href))
    );
    const example = queries[0] && new URL(`./${queries[0][0]}`, this.#folder);
    return {
      folder: this.#folder,
      entries,
      withQuery: { count: queries.length, example },
      outside: this.#outside,
    };
  }

  /** The part of the path below the folder: empty for the folder itself, and nothing for a URL outside it. */
  #hrefOf(url: URL): string | undefined {
    if (url.origin !== this.#folder.origin) return undefined;
    // Compared without escapes, since a page may spell its own folder in another way than the user did.
    const segments = url.pathname.split("/");
    const href = segments.slice(this.#depth).join("/");
    const start = unescapeBytes(`${segments.slice(0, this.#depth).join("/")}/`);
    return start === this.#folderPath && !href.startsWith("/") ? href : undefined;
  }

  #addEntry(href: string, shown: Pick<Entry, "size" | "mayBeFolder" | "page">): void {
    const key = keyOf(href);
    const known = this.#entries.get(key);
    if (!known) this.#entries.set(key, { href, path: unescapePath(href), ...shown });
    else if (shown.size !== undefined) Object.assign(known, shown);
  }

  /** Every index links to the folders above it, and many to their makers. Only a link that names a file counts. */
  #addOutside(url: URL, text = ""): void {
    const path = unescapeBytes(url.pathname).replace(INDEX_PAGE, "").replace(/\/?$/, "/");
    if (url.origin === this.#folder.origin && this.#folderPath.startsWith(path)) return;
    const name = unescapePath(url.pathname).split("/").findLast(Boolean);
    if (name === undefined || !(FILE_NAME.test(url.pathname) || text.replace(/\/$/, "") === name)) return;
    this.#outside.count++;
    this.#outside.example ??= url;
  }

  /** archive.org puts `disc.zip/`, a page that shows the archive's contents, beside `disc.zip`. */
  #isArchiveViewer(key: string): boolean {
    const file = key.slice(0, -1);
    return key.endsWith("/") && ARCHIVE_NAME.test(file) && this.#entries.has(file);
  }
}

export function unescapePath(path: string): string {
  return path.includes("%") ? decodeUtf8OrLegacy(percentBytes(path)) : path;
}

/** An escaped slash is part of a name, so it must not equal a real one. */
function keyOf(href: string): string {
  return href.includes("%") ? unescapeBytes(href.replace(/%2f/gi, "\u2044")) : href;
}

function selectsContent({ search }: URL): boolean {
  return search.slice(1).split(/[&;]/).some((pair) =>
    pair !== "" && !VIEW_PARAMETER.test(pair.split("=")[0])
  );
}

/** One name in UTF-8 and in Latin-1 decodes to one path. The Latin-1 one then keeps its escapes, so that both are saved. */
function separateEqualPaths(entries: Entry[]): void {
  const legacy = new Set(
    entries.filter(({ href }) => href.includes("%") && tryUtf8(percentBytes(href)) === undefined),
  );
  if (legacy.size === 0) return;
  const taken = new Set(entries.filter((entry) => !legacy.has(entry)).map(({ path }) => path));
  for (const entry of legacy) if (taken.has(entry.path)) entry.path = entry.href;
}
