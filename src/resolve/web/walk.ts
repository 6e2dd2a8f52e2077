import { asHaulError } from "../../batch/failure.ts";
import { shownUrl } from "../../http/url.ts";
import type { Signer } from "../../net/signer.ts";
import { pathFilter } from "../../text/glob.ts";
import { stableHash } from "../../text/stable_hash.ts";
import { type HaulError, HttpError, ProtocolError, UsageError } from "../../util/errors.ts";
import { isDeniedAccess } from "../../util/local_error.ts";
import type { ListedFile, ListingContext } from "../listing.ts";
import { awaitedLater } from "../read_ahead.ts";
import { type IndexEntry, unescapePath } from "./index_page.ts";

/** A folder's page. `folder` is its URL after any redirect. */
export interface Index {
  folder: URL;
  entries: IndexEntry[];
}

interface Folder {
  /** From the root, still escaped. */
  href: string;
  parent?: Folder;
  depth: number;
  /** A hash of its entries' names and sizes, once it has been read. */
  fingerprint?: string;
}

const PAGES_AT_ONCE = 8;
const MAX_DEPTH = 100;
/** Linux follows 40 links in a path. */
const LOOP_TEST_SEGMENTS = 24;
const LOOP_TEST_LENGTH = 2000;

/** The files at and below `root`, breadth first and in the order of the pages, so that every run has the same order. */
export async function* walkFolder(
  root: Index,
  readIndex: (url: URL) => Promise<Index>,
  signer: Signer | undefined,
  { network, signal, options }: ListingContext,
): AsyncGenerator<ListedFile> {
  const urlOf = (href: string): URL => new URL(`./${href}`, root.folder);
  const listed = (href: string, estimatedSize?: number, error?: HaulError): ListedFile => {
    const url = urlOf(href);
    const job = { url: url.href, listedAs: url.href, id: shownUrl(url), estimatedSize, signer };
    return { path: unescapePath(href), job, error };
  };
  // A glob that ends in `*` and matches a folder matches everything below it.
  const exclude = options.extract ? [] : options.exclude?.filter((glob) => /[*/]$/.test(glob));
  const mayHoldWanted = pathFilter({ exclude });

  /** Nothing for a link loop. */
  async function read(folder: Folder): Promise<IndexEntry[] | undefined> {
    if (folder.depth > MAX_DEPTH) {
      throw new ProtocolError(`it is over ${MAX_DEPTH} folders deep; download it by itself, or --exclude it`);
    }
    const { entries } = folder.parent ? await readIndex(urlOf(folder.href)) : root;
    folder.fingerprint = fingerprintOf(entries);
    for (let above = folder.parent; above; above = above.parent) {
      if (above.fingerprint === folder.fingerprint && await repeatsForEver(folder, above)) return undefined;
    }
    return entries;
  }

  /** Real folders can list the same names and sizes as one above them. Only a loop still does so many levels down. */
  async function repeatsForEver(folder: Folder, above: Folder): Promise<boolean> {
    const step = folder.href.slice(above.href.length);
    const most = Math.min(LOOP_TEST_SEGMENTS / (step.split("/").length - 1), LOOP_TEST_LENGTH / step.length);
    try {
      const { entries } = await readIndex(urlOf(above.href + step.repeat(Math.max(2, most))));
      return fingerprintOf(entries) === folder.fingerprint;
    } catch (error) {
      if (error instanceof HttpError && error.status === 404) return false;
      throw error;
    }
  }

  const queue: Folder[] = [{ href: "", depth: 0 }];
  const seen = new Set<string>();
  const reading: ReturnType<typeof read>[] = [];
  for (let next = 0; next < queue.length; next++) {
    for (const ahead of queue.slice(next + reading.length, next + PAGES_AT_ONCE)) {
      reading.push(awaitedLater(read(ahead)));
    }
    const parent = queue[next];
    let entries: IndexEntry[] | undefined;
    try {
      entries = await reading.shift();
    } catch (error) {
      if (signal?.aborted || isDeniedAccess(error)) throw error;
      yield listed(parent.href, undefined, asHaulError(error));
      continue;
    }
    if (!entries) {
      network.notice("warn", `left out ${shownUrl(urlOf(parent.href))}, a link to a folder above it`);
    }
    for (const entry of entries ?? []) {
      const href = parent.href + entry.href;
      if (entry.href.split("/").map(unescapePath).some((name) => name.includes("/"))) {
        yield listed(href, undefined, new UsageError("the name holds a slash, so no file can have it"));
      } else if (!href.endsWith("/")) yield listed(href, entry.size);
      else if (!seen.has(href) && mayHoldWanted(unescapePath(href))) {
        seen.add(href);
        queue.push({ href, parent, depth: parent.depth + 1 });
      }
    }
  }
}

function fingerprintOf(entries: IndexEntry[]): string {
  return stableHash(entries.map(({ href, size }) => `${href} ${size}`).join("\n"));
}
