import type { BatchOptions, Job } from "../batch/job.ts";
import type { Network } from "../net/network.ts";
import type { HaulError } from "../util/errors.ts";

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
}

export interface ListingContext {
  network: Network;
  /** The job's own headers. */
  headers?: Job["headers"];
  signal?: AbortSignal;
  options: Pick<BatchOptions, "exclude" | "extract">;
}

/** The most that one page of a listing may hold. */
export const MAX_PAGE_BYTES = 64 << 20;

/** `path` as a part of a URL, with every character escaped that S3 or a signature could read in two ways. */
export function escapePath(path: string): string {
  return encodeURIComponent(path.toWellFormed()).replace(
    /%2F|[!'()*]/g,
    (mark) => mark === "%2F" ? "/" : `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** `URL` drops `.` and `..` even when they are escaped, so a request for such a path would fetch another file. */
export function hasDotSegment(path: string): boolean {
  return /(?:^|\/)\.\.?(?:\/|$)/.test(path);
}
