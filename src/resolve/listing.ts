import type { BatchOptions, Job } from "../batch/job.ts";
import type { Network } from "../net/network.ts";
import type { PathFilter } from "../text/glob.ts";
import { stableHash } from "../text/stable_hash.ts";
import type { ServiceOptions } from "../transfer/service_options.ts";
import { type HaulError, ProtocolError } from "../util/errors.ts";

/** One file of a source. */
export interface ListedFile {
  /** Below the folder that the source's URL names, as the service spells it: not yet checked. A folder's ends in `/`. */
  path: string;
  /** All but its destination. */
  job: Job & { listedAs: string };
  /** Why it cannot be fetched, if that is known already. */
  error?: HaulError;
}

/** What a source's URL names: one file, or the files of a folder as they are listed. */
export type Listing = ({ file: ListedFile } | { files: AsyncIterable<ListedFile> }) & {
  /** Of a Hub repository. */
  snapshot?: Snapshot;
};

/** A commit of a Hub repository, and the folder in it that listed paths start from. */
export interface Snapshot {
  type: string;
  repository: string;
  revision: string;
  commit: string;
  /** Empty, or ending in `/`. */
  folder: string;
  /** Every file of the commit, where the cache needs them or they cost no request. Call it after the listing. */
  allFiles(): Promise<RepositoryFile[] | undefined>;
}

/** A row of the Hub's listing. */
export interface RepositoryFile {
  type: string;
  path: string;
  size?: number;
  oid?: string;
  lfs?: { oid?: string; size?: number };
  xetHash?: string;
}

/** The address that gives a listed file's bytes again. */
export interface Pin {
  /** The job's `listedAs`. That of a Hub file names the commit. */
  url: string;
  /** What the job's `lookUpVersion` gave. */
  version?: string;
  size?: number;
}

/** What a source can know about the globs before it lists. */
export type Wanted = Pick<PathFilter, "prefixes" | "mayMatchIn">;

export interface ListingContext {
  network: Network;
  /** The job's own headers. */
  headers?: Job["headers"];
  /** See `Job.credentialOrigin`. Every request for the listing must carry it. */
  credentialOrigin?: string;
  /** What the globs may choose, by `ListedFile.path`. A source need not list the rest, and may. */
  wanted: Wanted;
  signal?: AbortSignal;
  options: Pick<BatchOptions, "exclude" | "extract" | "keepVersions" | "hfCache"> & ServiceOptions;
}

/** The most that one page of a listing may hold. */
export const MAX_PAGE_BYTES = 64 << 20;

/** S3 sends empty pages while it passes over deleted objects, so only a long run of them is a fault. */
const MAX_EMPTY_PAGES = 1000;

/** One page of a listing. */
export interface Page<Entry> {
  entries: Entry[];
  /** The position of the next page, if there is one. */
  next: string | undefined;
}

/**
 * The entries of each page of the listing of `source`, from the position `first`. It throws once the listing does not
 * advance: a position comes again, a page ends at the name where an earlier one did, or pages stay empty.
 */
export async function* pagesOf<Entry>(
  source: string,
  first: string,
  fetchPage: (position: string) => Promise<Page<Entry>>,
  nameOf: (entry: Entry) => string,
): AsyncGenerator<Entry[]> {
  const seen = new Set<string>();
  const isRepeat = (mark: string): boolean => seen.size === seen.add(stableHash(mark)).size;
  let emptyPages = 0;
  for (let position: string | undefined = first; position !== undefined;) {
    const { entries, next }: Page<Entry> = await fetchPage(position);
    emptyPages = entries.length === 0 ? emptyPages + 1 : 0;
    const isStuck = isRepeat(`position ${position}`) || emptyPages > MAX_EMPTY_PAGES ||
      (next !== undefined && entries.length > 0 && isRepeat(`name ${nameOf(entries.at(-1)!)}`));
    if (isStuck) {
      throw new ProtocolError(
        `${source} repeats a page of its listing, or sends only empty ones; try again later`,
      );
    }
    yield entries;
    position = next;
  }
}

/** `path` as a part of a URL, with every character escaped that S3 or a signature could read in two ways. */
export function escapePath(path: string): string {
  return encodeURIComponent(path.toWellFormed()).replace(
    /%2F|[!'()*]/g,
    (mark) => mark === "%2F" ? "/" : `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** `text` as a value in a query. */
export function escapeValue(text: string): string {
  return escapePath(text).replaceAll("/", "%2F");
}

/** `URL` drops `.` and `..` even when they are escaped, so a request for such a path would fetch another file. */
export function hasDotSegment(path: string): boolean {
  return /(?:^|\/)\.\.?(?:\/|$)/.test(path);
}
