import { asHaulError } from "../../util/local_error.ts";
import { maskedUrl, shownUrl } from "../../http/url.ts";
import { unescapeBytes } from "../../text/percent.ts";
import { stableHash } from "../../text/stable_hash.ts";
import { count } from "../../text/units.ts";
import { type HaulError, HttpError, ProtocolError, UsageError } from "../../util/errors.ts";
import { isDeniedAccess } from "../../util/local_error.ts";
import type { ListedFile, ListingContext } from "../listing.ts";
import { awaitedLater } from "../read_ahead.ts";
import { type Entry, type Index, type LeftOut, NoEntriesError } from "./entries.ts";
import type { FolderServer } from "./server.ts";
import { markFolders, refuseFolderPage } from "./unmarked_folders.ts";

interface Folder {
  /** As its parent links to it and, once it has been read, after any redirect. It ends in `/`. */
  url: string;
  /** From the root, as it is saved. */
  path: string;
  /** See `Entry.page`. */
  page?: string;
  parent?: Folder;
  depth: number;
  /** Set once it has been read. */
  hashes?: Hashes;
  /** Its subfolders repeat without end, although its files are not those of a folder above it. */
  isEndless?: boolean;
}

/** Of an index: of all its names and sizes, and of the names of its subfolders alone. */
interface Hashes {
  all: string;
  subfolders: string;
}

const PAGES_AT_ONCE = 8;
const MAX_DEPTH = 100;
const MAX_FOLDERS = 1_000_000;
/** Linux follows 40 links in a path, and servers limit a URL's length, so the test for a loop stays below both. */
const LOOP_TEST_SEGMENTS = 24;
const LOOP_TEST_LENGTH = 2000;

/** Goes through a web folder and its subfolders. */
export class FolderWalk {
  readonly #given: URL;
  readonly #root: Index;
  readonly #server: FolderServer;
  readonly #context: ListingContext;
  readonly #withQuery: LeftOut = { count: 0 };
  readonly #outside: LeftOut = { count: 0 };

  /** `root` is the index that the user's URL, `given`, led to. */
  constructor(given: URL, root: Index, server: FolderServer, context: ListingContext) {
    this.#given = given;
    this.#root = root;
    this.#server = server;
    this.#context = context;
  }

  /** Breadth first and in the order of the pages, so that every run has the same order. */
  async *files(): AsyncGenerator<ListedFile> {
    const { signal, wanted } = this.#context;
    const queue: Folder[] = [{ url: this.#root.folder.href, path: "", depth: 0 }];
    const queuedPaths = new Set<string>();
    const reading: Promise<Entry[]>[] = [];
    for (let next = 0; next < queue.length; next++) {
      for (const ahead of queue.slice(next + reading.length, next + PAGES_AT_ONCE)) {
        reading.push(awaitedLater(this.#entriesOf(ahead)));
      }
      const parent = queue[next];
      let entries: Entry[];
      try {
        entries = await reading.shift()!;
      } catch (error) {
        if (signal?.aborted || isDeniedAccess(error) || !parent.parent) throw error;
        yield this.#listed(parent.url + (parent.page ?? ""), parent.path, {}, asHaulError(error));
        continue;
      }
      for (const entry of entries) {
        const [url, path] = [parent.url + entry.href, parent.path + entry.path];
        if (/%2f/i.test(entry.href)) {
          yield this.#listed(url, path, {}, new UsageError("the name holds a slash, so no file can have it"));
        } else if (!path.endsWith("/")) yield this.#listed(url, path, entry);
        else if (!queuedPaths.has(path) && wanted.mayMatchIn(path)) {
          queuedPaths.add(path);
          if (queue.push({ url, path, page: entry.page, parent, depth: parent.depth + 1 }) > MAX_FOLDERS) {
            throw new ProtocolError("it has over a million folders; download them in parts, with --include");
          }
        }
      }
    }
    this.#reportLeftOut();
  }

  #listed(href: string, path: string, { size, mayBeFolder }: Partial<Entry>, error?: HaulError): ListedFile {
    const url = new URL(href);
    const { origin, username, password } = this.#given;
    if (url.origin === origin && (username || password)) Object.assign(url, { username, password });
    const job: ListedFile["job"] = {
      url: url.href,
      listedAs: url.href,
      id: shownUrl(url),
      estimatedSize: size,
    };
    if (mayBeFolder) job.accept = refuseFolderPage;
    return { path, job, error };
  }

  /** None for a link loop. */
  async #entriesOf(folder: Folder): Promise<Entry[]> {
    if (folder.depth > MAX_DEPTH) {
      throw new ProtocolError(`it is over ${MAX_DEPTH} folders deep; download it by itself, or --exclude it`);
    }
    const linkedAs = folder.url;
    let index: Index;
    try {
      index = folder.parent ? await this.#read(folder.url + (folder.page ?? ""), folder) : this.#root;
    } catch (error) {
      // A link to `docs/index.html` may just as well be to an ordinary page, which is saved as a file.
      if (!folder.page || !(error instanceof NoEntriesError)) throw error;
      index = error.index;
    }
    if (!folder.parent) await this.#markFolders(index, folder);
    folder.url = index.folder.href;
    folder.hashes = hashesOf(index);
    if (await this.#isLoop(folder)) {
      this.#context.network.notice("warn", `left out ${linkedAs}, a link to a folder above it`);
      return [];
    }
    addTo(this.#withQuery, index.withQuery);
    addTo(this.#outside, index.outside);
    return index.entries;
  }

  /** The index at `url`, which is that of `folder` or is compared with it. */
  async #read(url: string, folder: Folder): Promise<Index> {
    const root = this.#root.folder;
    // Only the end of the redirects counts, since a login leads elsewhere and back.
    const index = await this.#server.index(new URL(url), (page) => {
      if (
        page.origin === root.origin &&
        unescapeBytes(`${page.pathname}/`).startsWith(unescapeBytes(root.pathname))
      ) return;
      throw new ProtocolError(
        `the subfolder redirects outside the folder, to ${shownUrl(page)}; log in if that is a login page, ` +
          "or else download the subfolder by itself or --exclude it",
      );
    });
    await this.#markFolders(index, folder);
    return index;
  }

  #markFolders(index: Index, { path }: Folder): Promise<void> {
    return markFolders(
      index,
      this.#server,
      (entry) => this.#context.wanted.mayMatchIn(`${path}${entry.path}/`),
    );
  }

  async #isLoop(folder: Folder): Promise<boolean> {
    const { all, subfolders } = folder.hashes!;
    for (let above = folder.parent; above; above = above.parent) {
      if (above.url === folder.url) return true;
      if (above.hashes!.subfolders !== subfolders || !await this.#repeatsWithoutEnd(folder, above)) continue;
      if (above.hashes!.all === all) return true;
      // A file that keeps changing, such as the server's own log, makes two readings of one folder differ.
      if (hashesOf(await this.#read(above.url + (above.page ?? ""), above)).all !== above.hashes!.all) {
        return true;
      }
      if (above.isEndless) {
        throw new ProtocolError("its subfolders repeat without end; leave it out with --exclude");
      }
      folder.isEndless = true;
    }
    return false;
  }

  /** Real folders can have the same subfolders as one above them. Only a loop still has them many levels down. */
  async #repeatsWithoutEnd(folder: Folder, above: Folder): Promise<boolean> {
    if (!folder.url.startsWith(above.url)) return false;
    const step = folder.url.slice(above.url.length);
    const repeats = Math.min(
      LOOP_TEST_SEGMENTS / (step.split("/").length - 1),
      LOOP_TEST_LENGTH / step.length,
    );
    try {
      const deep = await this.#read(
        above.url + step.repeat(Math.max(2, repeats)) + (folder.page ?? ""),
        folder,
      );
      return hashesOf(deep).subfolders === folder.hashes!.subfolders;
    } catch (error) {
      if (error instanceof ProtocolError || (error instanceof HttpError && error.status < 500)) return false;
      throw error;
    }
  }

  #reportLeftOut(): void {
    const kinds = [[this.#withQuery, "with a query"], [
      this.#outside,
      "to files outside the folder",
    ]] as const;
    for (const [{ count: links, example }, kind] of kinds) {
      if (!example) continue;
      this.#context.network.notice(
        "warn",
        `left out ${count(links, "link")} ${kind}, such as ${maskedUrl(example)}; ` +
          "to download every link of a page, give the page to -i",
      );
    }
  }
}

function addTo(total: LeftOut, { count, example }: LeftOut): void {
  total.count += count;
  total.example ??= example;
}

function hashesOf({ entries }: Index): Hashes {
  const subfolders = entries.filter(({ href }) => href.endsWith("/")).map(({ href }) => href);
  return {
    all: entries.reduce((hash, { href, size }) => stableHash(`${hash} ${href} ${size}`), ""),
    subfolders: stableHash(subfolders.sort().join("\n")),
  };
}
