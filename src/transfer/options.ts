import type { Digest } from "../checksum/digest.ts";
import type { Pieces } from "../checksum/pieces.ts";
import type { HeadersInput } from "../http/headers/headers.ts";
import type { ClaimedName } from "../naming/claims.ts";
import type { SessionOptions } from "../net/options.ts";
import type { Signer } from "../net/signer.ts";
import type { Outlet } from "../sink/stream/outlet.ts";
import type { Progress } from "./progress.ts";
import type { ServiceOptions } from "./service_options.ts";

/** A hash that the caller supplies. It runs on the calling thread. */
export interface CustomHash {
  /** For messages. */
  name: string;
  /** The right digest, in hex. */
  expected: string;
  /** Called again whenever the download starts over. A chunk is valid only during the call of `update`. */
  create(): {
    update(chunk: Uint8Array): unknown;
    digest(): Uint8Array | string | Promise<Uint8Array | string>;
  };
}

/** How an update changes one path of a lock. Of the files that are gone from the source, only `deleted` ones are removed. */
export interface LockChange {
  kind: "new" | "changed" | "unknown" | "gone" | "deleted" | "edited" | "excluded";
  path: string;
}

/** How far the reading of local files has come. */
export interface HashProgress {
  /** Bytes. */
  hashed: number;
  total: number;
  /** Seconds since the start. */
  elapsed: number;
}

/** The options of one download. */
export interface DownloadOptions extends SessionOptions, ServiceOptions {
  /** A file, a folder (it exists, or ends in `/`), or a stream. By default the name comes from the server. */
  output?: string | Outlet;
  /** The folder that a relative `output`, or the server's name, is put in. */
  dir?: string;
  /** What relative paths start from. By default the current folder at the time of the call. */
  cwd?: string;
  /** Replace an existing file, once the new one is whole. */
  force?: boolean;
  /** Take an existing, shorter file for another tool's partial download. */
  continue?: boolean;
  /** Replace an existing file if the server has another, once the new one is whole. */
  update?: boolean;
  /** Replace an existing file that fails its hash. Where its pieces have hashes, only the wrong ones are fetched. */
  repair?: boolean;
  /** If another process is writing the file, wait for it and then check the file. A batch always does. */
  wait?: boolean;
  /** The path of a lock. If it exists, exactly its bytes are delivered. If not, or with `update`, it is written. */
  lock?: string;
  /** With `lock` and `update`: remove the files that are gone from the source, unless they were edited. */
  delete?: boolean;
  /** With `lock` and `update`: told of each path that differs from the earlier lock. */
  onChange?: (change: LockChange) => void;
  /** With `lock`: told how far the reading of files that are already there has come. */
  onHashing?: (progress: HashProgress) => void;
  /** Save a web page even where the name promises a binary file. */
  allowHtml?: boolean;
  /** `false`: neither use nor keep partial files. */
  resume?: boolean;
  /** Keep partial files here rather than beside the file. */
  partsDir?: string;
  /** Flush the file to disk before it gets its name. */
  fsync?: boolean;
  /** Unpack a tar or zip archive into `output` or `dir`, instead of saving it. */
  extract?: boolean;
  stripComponents?: number;
  maxEntries?: number;
  maxExtractedSize?: number;
  /** Refuse an archive with a link that leads outside the folder. */
  safeLinks?: boolean;
  /** Globs that choose among the files of a source or, with `extract`, the entries of an archive. */
  include?: string[];
  exclude?: string[];
  /** Throw the bytes away. */
  discard?: boolean;
  /** Send the bytes on to another server. */
  upload?: { url: string | URL; method?: string; headers?: HeadersInput };
  /** The most connections for this file. Default 32. */
  concurrency?: number;
  /** The most bytes in one request. */
  chunkSize?: number;
  /** Other URLs of the same file. */
  mirrors?: (string | URL)[];
  /** The file's exact size, where it is known beforehand. */
  size?: number;
  sha512?: string;
  sha256?: string;
  md5?: string;
  /** `ALGO:HEX`, an SRI value, or the path or URL of a checksum file. */
  checksum?: string;
  hash?: CustomHash;
  onProgress?: (progress: Progress) => void;
  /** Gets a line for each round of the scheduler and for each of its decisions. */
  onTrace?: (line: string) => void;
}

/** The first bytes of a reply, before anything is written. */
export interface Preview {
  url: string;
  headers: Headers;
  head: Uint8Array;
}

/** One download, checked and with its defaults: the only form that the engine reads. */
export interface ResolvedOptions extends Omit<DownloadOptions, keyof SessionOptions | "mirrors" | "upload"> {
  /** The user's URL, then the mirrors. */
  urls: URL[];
  /** Names the remote file from run to run, where its URL is signed anew each time. It holds no secret. */
  id?: string;
  /** When the remote file was last changed, in milliseconds since 1970, where a listing says so. */
  modified?: number;
  /** The size that a listing shows, which may be rounded. */
  estimatedSize?: number;
  /** These three are described at `Job`. */
  asStored?: boolean;
  namedByUser?: boolean;
  onReply?: (headers: Headers) => void;
  signer?: Signer;
  /** See `Job.credentialOrigin`. */
  credentialOrigin?: string;
  /** Those of this download alone. */
  headers?: Record<string, string>;
  concurrency: number;
  chunkSize: number;
  digests: Digest[];
  /** The checksums are a service's own, from its listing, so the user has none to correct. */
  isChecksumListed?: boolean;
  pieces?: Pieces;
  /** Hash the file on its way, and return its `content`. */
  describe?: boolean;
  /** The path or URL of a checksum file. */
  sums?: string;
  upload?: { url: URL; method: string; headers: Record<string, string> };
  /** May refuse a reply by throwing, or return another output path. */
  accept?: (preview: Preview) => string | void;
  /** The folder that the user named, where a server or a list chose the rest of the path. See `sink/root.ts`. */
  root?: string;
  /** Other downloads share its folder and its window. */
  isInBatch?: boolean;
  /** For a job of a batch that has no name of its own. */
  naming?: {
    /** The name that its URL suggests, and the one that it gets if the server agrees with that. */
    urlName: string | undefined;
    expected: string;
    /** Turns the name that the server gave into one that no other job has. */
    claim(name: string): ClaimedName;
  };
}
