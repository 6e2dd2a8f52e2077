// A job as one line of a list, as `--failed` writes it.
import type { JobData } from "../../batch/job.ts";
import { type Digest, parseDigest } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import { isBareHash, takeChecksums } from "./beside_url.ts";
import { isHttp, type ListJob, shownKey, withListedPath } from "./job.ts";

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === "string";
const isFlag: Check = (value) => typeof value === "boolean";
const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;
const isListOf = (check: Check): Check => (value) => Array.isArray(value) && value.every(check);
const isTexts = isListOf(isText);

/** What each key of a record may hold. The type makes a new field of a job fail to compile until it is added. */
const CHECKS: Record<Exclude<keyof JobData, "pieces" | "retryAs">, Check> = {
  url: isText,
  listedAs: isText,
  output: isText,
  untrustedOutput: isFlag,
  defaultName: isText,
  dir: isText,
  mirrors: isTexts,
  headers: isListOf((pair) => isTexts(pair) && (pair as string[]).length === 2),
  id: isText,
  credentialOrigin: (value) => isText(value) && URL.parse(value as string)?.origin === value,
  modified: Number.isFinite,
  asStored: isFlag,
  namedByUser: isFlag,
  etag: isText,
  size: isCount,
  estimatedSize: Number.isFinite,
  allowHtml: isFlag,
  checksum: isText,
  digest: isText,
  sha256: isText,
  sha512: isText,
  md5: isText,
  recursive: isFlag,
  subfolder: isText,
  include: isTexts,
  exclude: isTexts,
  hfCache: isFlag,
};
const KEYS = Object.keys(CHECKS) as (keyof typeof CHECKS)[];

const PLAIN_URL = /^[^\s,;|"]+$/;
const PLAIN_NAME = /^(?!.*\/\/)[\p{L}\p{N}_./][^\s,;|"#]*(?: [^\s,;|"#]+)*$/u;
/** JSON leaves some of these as they are, and a terminal would act on them or hide them. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/**
 * One line, without its ending, that a local list gives back as `job` whatever other such lines surround it. That is
 * `URL` or `URL NAME` if it says all. Otherwise it is JSON with `"exact": true`, whose values are read as they stand.
 */
export function formatListLine(job: ListJob): string {
  const { url, output, digest } = job;
  const keys = KEYS.filter((key) => job[key] !== undefined);
  const plain = output === undefined ? url : `${url} ${output}`;
  const isPlain = keys.every((key) => key === "url" || key === "output" || key === "untrustedOutput") &&
    job.untrustedOutput === withListedPath({ url, output }).untrustedOutput && isPlainUrl(url) &&
    (output === undefined || isPlainName(output)) && plain.search(UNPRINTABLE) < 0;
  if (isPlain) return plain;
  const record = Object.fromEntries(keys.map((key) => [key, job[key]]));
  return JSON.stringify({ ...record, digest: digest && `${digest.algorithm}:${digest.hex}`, exact: true })
    .replace(UNPRINTABLE, escaped);
}

/** Whether `value` is a JSON object as `formatListLine` writes them. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return (value as { exact?: unknown } | null)?.exact === true;
}

export function jobOfRecord({ exact: _exact, ...record }: Record<string, unknown>): ListJob {
  for (const key of new Set(["url", ...Object.keys(record)])) {
    if (!Object.hasOwn(CHECKS, key)) {
      throw new UsageError(
        `the key ${shownKey(key)} is not known to this version of haul; remove it, or upgrade`,
      );
    }
    if (!CHECKS[key as keyof typeof CHECKS](record[key])) {
      throw new UsageError(
        `the value of ${key} is missing or has the wrong form; restore the line as it was written`,
      );
    }
  }
  if (record.digest !== undefined) record.digest = digestIn(record.digest as string);
  return record as unknown as ListJob;
}

function digestIn(text: string): Digest {
  const digest = parseDigest(text);
  if (!digest) throw new UsageError("the digest is not a hash; write it as ALGO:HEX, such as sha256:HEX");
  return digest;
}

function isPlainUrl(url: string): boolean {
  return PLAIN_URL.test(url) && (isHttp(url) ? URL.parse(url)?.href === url : /^\w+:\/\//.test(url));
}

function isPlainName(name: string): boolean {
  return PLAIN_NAME.test(name) && !isBareHash(name) && takeChecksums(name)[1] === name;
}

function escaped(character: string): string {
  return character.split("").map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`).join("");
}
