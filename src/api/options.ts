import { hexDigest, parseDigest } from "../checksum/digest.ts";
import { settleHeaders } from "../http/headers/headers.ts";
import { parseUrl } from "../http/url.ts";
import type { DownloadOptions, ResolvedOptions } from "../transfer/options.ts";
import { UsageError } from "../util/errors.ts";
import { currentFolder, joinPath } from "../util/paths.ts";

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
export function resolveSharedOptions(options: DownloadOptions): Omit<ResolvedOptions, "urls"> {
  checkNumbers(options);
  const { output, upload, checksum, cwd = currentFolder() } = options;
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
    cwd,
    headers: undefined,
    concurrency: Math.floor(options.concurrency ?? 32),
    chunkSize: Math.floor(options.chunkSize ?? Infinity),
    digests: given ? [...digests, given] : digests,
    sums: given || checksum === undefined
      ? undefined
      : /^https?:\/\//i.test(checksum)
      ? checksum
      : joinPath(cwd, checksum),
    upload: upload && {
      url: parseUrl(upload.url),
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
