import type { Digest } from "../checksum/digest.ts";
import type { Pieces } from "../checksum/pieces.ts";
import type { HaulError } from "../util/errors.ts";
import type { HeadersInput } from "../http/headers/headers.ts";
import type { Signer } from "../net/signer.ts";
import type { CustomHash, DownloadOptions, Preview } from "../transfer/options.ts";
import type { DescribedDownload, Progress } from "../transfer/progress.ts";

/** What a job says about its download. It is plain data, so it can be written to a file or sent to a worker. */
export interface JobData {
  /** An HTTP URL, or an `hf://`, `s3://` or `gs://` one, which becomes a job for each of its files. */
  url: string;
  /** Set on a file that a listing gave: the URL that names it alone, such as `s3://BUCKET/KEY`. */
  listedAs?: string;
  /** A file, or a folder (it exists, or ends in `/`). By default the name comes from the server. */
  output?: string;
  /** Set where a server or a list chose `output`. The path then starts at `dir`, and may pass through no symbolic link. */
  untrustedOutput?: boolean;
  /** Stands in for the name at the end of the URL. A name that the server gives still goes first. */
  defaultName?: string;
  /** A folder inside the batch's own. */
  dir?: string;
  mirrors?: string[];
  /** Sent beside the batch's own. Those that carry secrets go only to the origin of `url`. */
  headers?: Record<string, string> | [string, string][];
  /** Names the remote file from run to run, where `url` is signed anew each time. It must hold no secret. */
  id?: string;
  /** The origin that the user gave the batch's credentials for, where that is not the origin of `url`. */
  credentialOrigin?: string;
  /** When the remote file was last changed, in milliseconds since 1970. */
  modified?: number;
  /** It is a bucket's object, so a `Content-Encoding` is part of the file, and is not undone. */
  asStored?: boolean;
  /** Set where the user named this one file of a source. Its size and date then do not show that it is here already. */
  namedByUser?: boolean;
  /** The ETag that a bucket states for the object, without its quotes. */
  etag?: string;
  /** The file's exact size. */
  size?: number;
  /** The size that a listing shows, which may be rounded, so the file need not have it. */
  estimatedSize?: number;
  /** Save a web page even where the name promises a binary file. */
  allowHtml?: boolean;
  /** `ALGO:HEX` or an SRI value. */
  checksum?: string;
  digest?: Digest;
  /** The hashes of the file's pieces. With them, a damaged piece is fetched again alone. */
  pieces?: Pieces;
  /** The file's SHA-256, in hex. */
  sha256?: string;
  /** The file's SHA-512, in hex. */
  sha512?: string;
  /** The file's MD5, in hex. */
  md5?: string;
  /** Take `url` for a web folder, if it is one. It replaces the batch's option for this job. */
  recursive?: boolean;
  /** Where `url` is a subfolder of the folder that was asked for: its path, which starts the paths of its files. */
  subfolder?: string;
  /** Globs that choose among the files of a folder, where the batch has none. */
  include?: string[];
  /** Globs that leave out files of a folder, where the batch has none. */
  exclude?: string[];
  /** Save the files of an `hf://` URL in the Hub's cache. It replaces the batch's option for this job. */
  hfCache?: boolean;
  /** Set on a file that cannot be tried again alone, such as one in the Hub's cache: the job to run in its place. */
  retryAs?: JobData;
}

/** The functions that a job may bring. They stay on the thread that made them, and are never written to a file. */
export interface JobHooks {
  /** Authorises each request. */
  signer?: Signer;
  /** Called as the job starts, for a checksum that costs a request of its own. */
  lookUpChecksum?(signal?: AbortSignal): Promise<StoredChecksum>;
  /** Once the job has ended well: the version of the object that it got, if its bucket keeps versions. */
  lookUpVersion?(signal?: AbortSignal): Promise<string | undefined>;
  /** Gets the headers of the reply that opens the download. */
  onReply?(headers: Headers): void;
  /** Sees the reply before anything is written. It may refuse it by throwing, or return another `output`. */
  accept?(preview: Preview): string | void;
}

/** One download of a batch. */
export interface Job extends Omit<JobData, "headers">, JobHooks {
  /** Sent beside the batch's own. Those that carry secrets go only to the origin of `url`. */
  headers?: HeadersInput;
  /** Replace an existing file, as the batch's `force` would. */
  replace?: boolean;
  /** The file is known to be in place. The job keeps its name from other jobs, and ends as skipped without a request. */
  isPresent?: boolean;
  /** It is a link on a web page. A page may be an error page, so its links do not show which files are gone. */
  isLink?: boolean;
}

/** A caller may give a URL in place of a job. Anything else that is no job then fails as a bad URL. */
export function asJob(given: Job | string | URL): Job {
  return typeof given === "object" && given !== null && !(given instanceof URL)
    ? given
    : { url: String(given) };
}

/** What a service has stored to check a file by, if anything. */
export interface StoredChecksum {
  digest?: Digest;
  hash?: CustomHash;
}

/** A job that failed before it could be queued. */
export interface FailedJob {
  failed: Job;
  error: HaulError;
}

/** How a job ended. */
export type JobResult =
  | DescribedDownload & { job: Job; ok: true; path: string }
  | {
    job: Job;
    ok: false;
    error: HaulError;
    /** The `output` that the job was given in place of its own, which another job had. */
    renamed?: string;
    /** The `defaultName` that keeps a retry from another job's file, where the URL's own name was taken. */
    defaultName?: string;
  };

/** The options of a batch. Those of a single download apply to each job. */
export interface BatchOptions
  extends Omit<DownloadOptions, "output" | "upload" | "mirrors" | "size" | "onProgress"> {
  /** The most files under way at once. By default 40, and up to 256 from a host where more add speed. */
  maxConcurrentFiles?: number;
  /** Stop at the first failure. */
  failFast?: boolean;
  /** Take only the share `index` (from 0) of `count`. */
  shard?: { index: number; count: number };
  /** Take the HTTP URL of a folder for all the files below it. */
  recursive?: boolean;
  /** Save `hf://` files in the cache of the Hub's own library. */
  hfCache?: boolean;
  /** Deliver the files of this lock, given as its path or its bytes. The batch then takes no jobs. */
  fromLock?: string | Uint8Array;
  /** With `lock`: the URL of the list that the jobs come from. While the lock stands, they are then not read. */
  listUrl?: string;
  /** Fetch no file and write nothing. Each job ends as skipped, with the path that it would get. */
  dryRun?: boolean;
  onProgress?: (progress: Progress, job: Job) => void;
  /** Called for each job that is taken into the queue: not for a repeated one, nor for another shard's. */
  onQueued?: (job: Job) => void;
  /** With `hfCache`: called at the end for each snapshot that holds all the files that were asked for. */
  onSnapshot?: (snapshot: { path: string; commit: string }) => void;
  /** Have bucket jobs note the version that they are served, so that `lookUpVersion` needs no request. */
  keepVersions?: boolean;
  /** Called once the last job has been read, and the last source listed. */
  onAllQueued?: () => void;
}
