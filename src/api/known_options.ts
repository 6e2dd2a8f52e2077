// A misspelt option would switch a check off in silence. It gets a notice, as a refusal would break programs that pass more keys.
import type { BatchOptions, Job } from "../batch/job.ts";
import type { SessionOptions } from "../net/options.ts";
import { printable } from "../text/printable.ts";
import type { DownloadOptions } from "../transfer/options.ts";
import type { ServiceOptions } from "../transfer/service_options.ts";

/** The names in `words`. It does not compile unless they are all the keys of `T`, and no others. */
function keysOf<T>(): <const W extends readonly (keyof T & string)[]>(
  ...words:
    & W
    & ([Exclude<keyof T, W[number]>] extends [never] ? unknown : { missing: Exclude<keyof T, W[number]> })
) => readonly string[] {
  return (...words) => words;
}

// deno-fmt-ignore
const SESSION = keysOf<SessionOptions>()(
  "proxy", "insecure", "resolve", "headers", "userAgent", "referer", "user", "netrc", "cookies", "caCert", "cert", "key",
  "connectTimeout", "timeout", "retries", "maxConnPerHost", "limitRate", "rateLimiter", "maxMemory", "signal",
  "onNotice", "onTraffic",
);
// deno-fmt-ignore
const SERVICE = keysOf<ServiceOptions>()(
  "profile", "endpointUrl", "region", "noSignRequest", "instanceCredentials", "revision",
);
// deno-fmt-ignore
const EACH_FILE = keysOf<Omit<DownloadOptions | BatchOptions, keyof SessionOptions | keyof ServiceOptions>>()(
  "dir", "cwd", "force", "continue", "update", "allowHtml", "resume", "partsDir", "fsync", "extract", "stripComponents",
  "maxEntries", "maxExtractedSize", "safeLinks", "include", "exclude", "discard", "concurrency", "chunkSize", "sha512",
  "sha256", "md5", "checksum", "hash", "onProgress", "onTrace",
  "repair", "wait", "lock", "delete", "onChange", "onHashing",
);
const ONE_FILE = keysOf<Omit<DownloadOptions, keyof BatchOptions>>()("output", "upload", "mirrors", "size");
// deno-fmt-ignore
const BATCH = keysOf<Omit<BatchOptions, keyof DownloadOptions>>()(
  "maxConcurrentFiles", "failFast", "shard", "recursive", "hfCache", "dryRun", "onQueued", "onAllQueued",
  "onSnapshot", "fromLock", "listUrl", "keepVersions",
);
// deno-fmt-ignore
const JOB = keysOf<Job>()(
  "url", "listedAs", "output", "untrustedOutput", "defaultName", "dir", "mirrors", "headers", "id", "credentialOrigin",
  "modified", "size", "estimatedSize", "allowHtml", "checksum", "digest", "sha256", "sha512", "md5", "recursive",
  "subfolder", "include", "exclude", "hfCache", "retryAs", "etag", "signer", "lookUpChecksum", "lookUpVersion", "accept",
  "pieces", "replace", "isPresent", "isLink",
  "asStored", "namedByUser", "onReply",
);

const OPTIONS_OF = {
  inspect: [...SESSION, ...SERVICE],
  download: [...SESSION, ...SERVICE, ...EACH_FILE, ...ONE_FILE],
  downloadAll: [...SESSION, ...SERVICE, ...EACH_FILE, ...BATCH],
};

/** Those of `options` that the library's function `call` takes. */
export function optionsFor<T extends object>(call: keyof typeof OPTIONS_OF, options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([key]) => OPTIONS_OF[call].includes(key))) as T;
}

export function noticeUnknownOptions(call: keyof typeof OPTIONS_OF, options: SessionOptions): void {
  noticeUnknown(options, new Set(OPTIONS_OF[call]), `${call}() has no option`, options);
}

/** Returns the check for each job of a batch. It names a key once, however many jobs have it. */
export function jobKeyCheck(options: SessionOptions): (job: Job) => void {
  const known = new Set(JOB);
  return (job) => noticeUnknown(job, known, "a job has no field", options);
}

function noticeUnknown(
  given: object,
  known: Set<string>,
  problem: string,
  { onNotice }: SessionOptions,
): void {
  for (const key in given) {
    if (known.has(key) || given[key as keyof object] === undefined) continue;
    const plain = key.toLowerCase().replace(/[-_]/g, "");
    const meant = [...known].find((name) => name.toLowerCase() === plain);
    const way = meant ? `write ${meant}` : "leave it out";
    known.add(key);
    onNotice?.({ level: "warn", message: `${problem} ${printable(key)}, so it has no effect; ${way}` });
  }
}
