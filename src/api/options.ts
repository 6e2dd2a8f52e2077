import { mostExtractions } from "../sink/extract/budget.ts";
import type { FileLimits } from "../batch/batch.ts";
import type { BatchOptions } from "../batch/job.ts";
import { Engine } from "../transfer/engine.ts";
import { namedDigests, parseDigest } from "../checksum/digest.ts";
import { settleHeaders } from "../http/headers/headers.ts";
import { hasScheme, parseUploadUrl, parseUrl } from "../http/url.ts";
import { refuseUrlAsPath } from "../resolve/source_url.ts";
import type { DownloadOptions, ResolvedOptions } from "../transfer/options.ts";
import { UsageError } from "../util/errors.ts";
import { currentFolder, joinPath } from "../util/paths.ts";

const DEFAULTS = { connectTimeout: 10_000, timeout: 30_000, maxMemory: 256_000_000, concurrency: 32 };
/** Unless the caller sets a limit, a host gets this many requests at once, and a batch has this many files under way. */
const USUAL_AT_ONCE = 40;
/** Both grow up to this, where a host shows that more add speed. */
const MOST_AT_ONCE = 256;
/** A timer set for longer than this fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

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

function checkNumbers(options: Partial<Record<keyof typeof LEAST, number>>): void {
  for (const name of Object.keys(LEAST) as (keyof typeof LEAST)[]) {
    const value = options[name];
    if (value !== undefined && !(typeof value === "number" && value >= LEAST[name])) {
      throw new UsageError(`the option ${name} must be a number of at least ${LEAST[name]}, not ${value}`);
    }
  }
}

/** Starts what the downloads of one run share. */
export function openEngine(options: Omit<DownloadOptions, "onProgress">): Engine {
  checkNumbers(options);
  const { maxConnPerHost, concurrency = 0 } = options;
  const initial = Math.floor(maxConnPerHost ?? Math.max(USUAL_AT_ONCE, concurrency));
  return new Engine({
    ...options,
    connectTimeout: Math.min(LONGEST_TIMER, options.connectTimeout ?? DEFAULTS.connectTimeout),
    timeout: Math.min(LONGEST_TIMER, options.timeout ?? DEFAULTS.timeout),
    isTimeoutGiven: options.timeout !== undefined,
    maxMemory: options.maxMemory ?? DEFAULTS.maxMemory,
    requestsPerHost: { initial, most: maxConnPerHost ? initial : Math.max(MOST_AT_ONCE, initial) },
  });
}

export function fileLimits({ maxConcurrentFiles, maxConnPerHost = 0, extract }: BatchOptions): FileLimits {
  // Archives share one window of memory, so more of them at once would only wait for it.
  const most = maxConcurrentFiles || (extract ? 2 * USUAL_AT_ONCE : Math.max(MOST_AT_ONCE, maxConnPerHost));
  const ceiling = extract ? mostExtractions() : Infinity;
  return { usual: Math.min(maxConcurrentFiles || USUAL_AT_ONCE, ceiling), most: Math.min(most, ceiling) };
}

/** Checks the options that do not depend on the URL. */
export function resolveSharedOptions(options: DownloadOptions): Omit<ResolvedOptions, "urls"> {
  checkNumbers(options);
  const { output, upload, checksum, cwd = currentFolder() } = options;
  for (const name of ["output", "dir", "partsDir", "lock"] as const) {
    refuseUrlAsPath(`the option ${name}`, options[name]);
  }
  if (output instanceof URL) {
    throw new UsageError("the option output is a URL; give a local path as a string");
  }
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
  if (options.delete && (options.lock === undefined || !options.update)) {
    throw new UsageError(
      "--delete removes only the files that a lock lists; add --lock FILE and --update, or leave it out",
    );
  }
  if ((options.lock !== undefined || options.repair) && (streams || options.discard || upload)) {
    const option = options.repair ? "--repair" : "--lock";
    throw new UsageError(
      `${option} is about saved files, and a stream, --discard or --upload saves none; choose one`,
    );
  }
  const digests = namedDigests(options);
  if (checksum?.trim() === "") throw new UsageError("the checksum is empty; give ALGO:HEX, a file or a URL");
  if (checksum !== undefined && hasScheme(checksum) && !/^\s*https?:/i.test(checksum)) {
    throw new UsageError("a checksum file needs a path or an HTTP URL; download it first, and give its path");
  }
  const given = checksum === undefined ? undefined : parseDigest(checksum);
  return {
    ...options,
    cwd,
    headers: undefined,
    concurrency: Math.floor(options.concurrency ?? DEFAULTS.concurrency),
    chunkSize: Math.floor(options.chunkSize ?? Infinity),
    digests: given ? [...digests, given] : digests,
    sums: given || checksum === undefined
      ? undefined
      : /^https?:\/\//i.test(checksum)
      ? checksum
      : joinPath(cwd, checksum),
    upload: upload && {
      url: parseUploadUrl(upload.url),
      method: uploadMethod(upload.method ?? "PUT"),
      headers: settleHeaders(upload.headers),
    },
  };
}

export function resolveOptions(url: string | URL, options: DownloadOptions): ResolvedOptions {
  return { ...resolveSharedOptions(options), urls: [url, ...options.mirrors ?? []].map(parseUrl) };
}

function uploadMethod(method: string): string {
  if (/^(PUT|POST|PATCH)$/i.test(method)) return method.toUpperCase();
  throw new UsageError(`cannot upload with the method ${method}; use PUT or POST`);
}
