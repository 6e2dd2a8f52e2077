import { type Digest, hexDigest, parseDigest } from "../checksum/digest.ts";
import { UsageError } from "../errors.ts";
import type { ClientOptions } from "../http/client.ts";
import { type HeadersInput, settleHeaders } from "../http/headers.ts";
import { parseUrl } from "../http/url.ts";
import type { Outlet } from "../sink/outlet.ts";
import type { Progress } from "./progress.ts";

/** Something worth telling a person: a restart, a dropped mirror, a wait. */
export interface Notice {
  level: "debug" | "info" | "warn" | "error";
  /** One line. It may hold text from a server, but no credentials. */
  message: string;
}

/** Paces a download, or several. */
export interface RateLimiter {
  /** Called after `bytes` have arrived; no more are read on that connection until it settles. */
  take(bytes: number): Promise<void> | void;
}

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

/** A request or the head of a reply, with its secrets masked. */
export interface Traffic {
  direction: "request" | "reply";
  /** The request line or the status, then a line for each header. */
  lines: string[];
}

/** The options that all downloads of a batch share. Times are milliseconds, sizes bytes. */
export interface SessionOptions extends ClientOptions {
  /** Default 10,000. */
  connectTimeout?: number;
  /** How long a server may be silent. Default 30,000. */
  timeout?: number;
  /** How many failures in a row, without progress, are tried again. Default 5. */
  retries?: number;
  /** Default 40. */
  maxConnPerHost?: number;
  /** Bytes a second, over all connections. */
  limitRate?: number;
  /** In place of `limitRate`. */
  rateLimiter?: RateLimiter;
  /** The window that pipes, extractions and uploads are fed from. Default 256,000,000. */
  maxMemory?: number;
  signal?: AbortSignal;
  onNotice?: (notice: Notice) => void;
  onTraffic?: (traffic: Traffic) => void;
}

/** The options of one download. */
export interface DownloadOptions extends SessionOptions {
  /** A file, a folder (it exists, or ends in `/`), or a stream. By default the name comes from the server. */
  output?: string | Outlet;
  /** The folder that a relative `output`, or the server's name, is put in. */
  dir?: string;
  /** Replace an existing file, once the new one is whole. */
  force?: boolean;
  /** Take an existing, shorter file for another tool's partial download. */
  continue?: boolean;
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
}

/** The first bytes of a reply, before anything is written. */
export interface Preview {
  url: string;
  headers: Headers;
  head: Uint8Array;
}

/** One download, checked and with its defaults: the only form that the engine reads. */
export interface Plan extends Omit<DownloadOptions, keyof SessionOptions | "mirrors" | "upload"> {
  /** The user's URL, then the mirrors. */
  urls: URL[];
  /** Those of this download alone. */
  headers?: Record<string, string>;
  concurrency: number;
  chunkSize: number;
  digests: Digest[];
  /** The path or URL of a checksum file. */
  sums?: string;
  upload?: { url: URL; method: string; headers: Record<string, string> };
  /** May refuse a reply by throwing, or return another output path. */
  accept?: (preview: Preview) => string | void;
  /** In a batch: awaited before each step that takes the processor for a while. */
  pace?: () => Promise<void>;
  /** In a batch: turns the name that the server gave into one that no other job has. */
  claimName?: (name: string) => Promise<string> | string;
}

/** The least value of each option that is a number. */
const LEAST = {
  connectTimeout: 1,
  timeout: 1,
  retries: 0,
  maxConnPerHost: 1,
  maxConcurrentFiles: 1,
  limitRate: 1,
  maxMemory: 1,
  concurrency: 1,
  chunkSize: 1,
  size: 0,
  stripComponents: 0,
  maxEntries: 1,
  maxExtractedSize: 1,
} as const;

export function checkNumbers(options: Partial<Record<keyof typeof LEAST, number>>): void {
  for (const name of Object.keys(LEAST) as (keyof typeof LEAST)[]) {
    const value = options[name];
    if (value !== undefined && !(typeof value === "number" && value >= LEAST[name])) {
      throw new UsageError(`the option ${name} must be a number of at least ${LEAST[name]}, not ${value}`);
    }
  }
}

/** Checks the options that do not depend on the URL. */
export function settle(options: DownloadOptions): Omit<Plan, "urls"> {
  checkNumbers(options);
  const { output, upload, checksum } = options;
  const streams = output !== undefined && typeof output !== "string";
  const places = [options.extract, options.discard, upload, streams].filter(Boolean).length;
  if (places > 1 || (typeof output === "string" && (options.discard || upload))) {
    throw new UsageError(
      "a download has one destination; choose one of a file, stdout, -x, --discard and --upload",
    );
  }
  if (output === "" || /\0/.test(`${streams ? "" : output}${options.dir}`)) {
    throw new UsageError("the output path is empty or holds a NUL character; give a file name");
  }
  const digests = (["sha512", "sha256", "md5"] as const).flatMap((algorithm) =>
    options[algorithm] === undefined ? [] : [hexDigest(algorithm, options[algorithm])]
  );
  if (checksum?.trim() === "") throw new UsageError("the checksum is empty; give ALGO:HEX, a file or a URL");
  const given = checksum === undefined ? undefined : parseDigest(checksum);
  return {
    ...options,
    headers: undefined,
    concurrency: Math.floor(options.concurrency ?? 32),
    chunkSize: Math.floor(options.chunkSize ?? Infinity),
    digests: given ? [...digests, given] : digests,
    sums: given ? undefined : checksum,
    upload: upload && {
      url: parseUrl(upload.url),
      method: uploadMethod(upload.method ?? "PUT"),
      headers: settleHeaders(upload.headers),
    },
  };
}

export function planFor(url: string | URL, options: DownloadOptions): Plan {
  return { ...settle(options), urls: [url, ...options.mirrors ?? []].map(parseUrl) };
}

function uploadMethod(method: string): string {
  if (/^(PUT|POST|PATCH)$/i.test(method)) return method.toUpperCase();
  throw new UsageError(`cannot upload with the method ${method}; use PUT or POST`);
}
