// What a command asks for, in the form that a lock keeps: without secrets and without the folder.
import type { BatchOptions, Job } from "../batch/job.ts";
import { type Digest, toHex, wellFormedDigest } from "../checksum/digest.ts";
import { isHttp, SECRET_NAME, shownUrl } from "../http/url.ts";
import { isSourceUrl } from "../resolve/source_url.ts";
import type { Entry, Request } from "./format.ts";

const SIGNATURE = /^(?:x-amz-|x-goog-)?sig(?:nature)?=/i;
/** What S3, Google, Azure and CloudFront put beside a signature. It is new in each link. */
const SIGNED_PARAMETER =
  /^(?:x-amz-.*|x-goog-.*|expires|googleaccessid|s[eptvrs]|spr|srt|sip|si|sdd|ses|scid|s[au]oid|sk(?:oid|tid|dutid|[tesv]))$/i;
/** What other services put beside a secret to say how long it lasts. */
const EXPIRY = /^(?:.*expires?|exp|expiry|x-oss-date|q-ak)=/i;
/** Secrets that `SECRET_NAME` does not know. A short `code` is more likely a country's or a product's. */
const OTHER_SECRET = /^(?:hmac|hdn(?:ts|tl|ea)|otp)=|^(?:code|ticket|verify)=.{20}/i;
/** The signature of nginx's secure links, which is an ordinary hash unless the link expires. */
const HASH = /^(?:md5|hash)=/i;
/** A gateway to a bucket calls the file's name its key. */
const OBJECT_KEY = /^key=.*\.[a-z][a-z\d]{0,11}$/i;

/** A URL without what is secret in it. `signed` says that part of its query had to go. */
export function addressOf(given: string): Pick<Entry, "url" | "signed"> {
  if (isSourceUrl(given)) return { url: given.slice(0, 2).toLowerCase() + given.slice(2) };
  const url = URL.parse(given.trim());
  // The batch reports it as a failed job.
  if (!url || !isHttp(url)) return { url: "" };
  const parameters = url.search.slice(1).split("&").filter(Boolean);
  const hasSignature = parameters.some((parameter) => SIGNATURE.test(parameter));
  const expires = parameters.some((parameter) => EXPIRY.test(parameter));
  const open = parameters.filter((parameter) => {
    const [name] = parameter.split("=");
    if (SECRET_NAME.test(name)) return OBJECT_KEY.test(parameter);
    if (OTHER_SECRET.test(parameter) || expires && HASH.test(parameter)) return false;
    return !(hasSignature && SIGNED_PARAMETER.test(name));
  });
  const kept = open.length < parameters.length ? open.filter((parameter) => !EXPIRY.test(parameter)) : open;
  if (kept.length === parameters.length) return { url: shownUrl(url) + url.search };
  return { url: shownUrl(url) + (kept.length > 0 ? `?${kept.join("&")}` : ""), signed: true };
}

/** The address that will give the bytes of a listed or plain job again. */
export function addressOfJob({ url, listedAs = "" }: Job): Pick<Entry, "url" | "signed"> {
  return addressOf(isSourceUrl(listedAs) ? listedAs : url);
}

/** The hashes that the user, a list or a listing states for `job`. Malformed ones are left to the batch to report. */
export function statedDigests(job: Job, options: BatchOptions): Digest[] {
  const spelled = [options, job].flatMap(({ checksum, sha512, sha256, md5 }) => [
    checksum,
    ...Object.entries({ sha512, sha256, md5 }).map(([name, hex]) => hex && `${name}:${hex.trim()}`),
  ]);
  return [job.digest, ...spelled.map((text) => text ? wellFormedDigest(text.trim()) : undefined)]
    .filter((digest) => digest !== undefined);
}

/** The command's only job, if the user typed its destination. That says where the folder is, and is not locked. */
export function loneJob(jobs: Job[], { listUrl }: BatchOptions): Job | undefined {
  return jobs.length === 1 && listUrl === undefined && !jobs[0].untrustedOutput ? jobs[0] : undefined;
}

export async function requestOf(jobs: Job[], options: BatchOptions): Promise<Request> {
  const lone = loneJob(jobs, options);
  const url = options.listUrl ?? lone?.url;
  const { recursive = lone?.recursive, include = lone?.include, exclude = lone?.exclude } = options;
  const sorted = (globs: string[] = []): string[] | undefined =>
    globs.length > 0 ? [...new Set(globs)].sort() : undefined;
  return {
    source: url === undefined ? await hashOfList(jobs) : addressOf(url).url,
    revision: options.revision,
    recursive: recursive || undefined,
    include: sorted(include),
    exclude: sorted(exclude),
    extract: options.extract || undefined,
    stripComponents: options.stripComponents || undefined,
  };
}

/** The same for any order, form or credentials of the list. */
async function hashOfList(jobs: Job[]): Promise<string> {
  const lines = jobs.map(({ url, dir, output, recursive, include, exclude }) =>
    JSON.stringify([addressOf(url).url, dir, output, recursive, include, exclude])
  );
  const text = [...new Set(lines)].sort().join("\n");
  return `list:${
    toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text))))
  }`;
}

const FLAGS: [keyof Request, string][] = [
  ["revision", "--revision"],
  ["recursive", "-R"],
  ["include", "--include"],
  ["exclude", "--exclude"],
  ["extract", "-x"],
  ["stripComponents", "--strip-components"],
];

/** How a lock's request differs from the command's, in words that follow "was made". Nothing if they agree. */
export function differenceOf(locked: Request, asked: Request): string | undefined {
  const withoutSlash = ({ source }: Request): string => source.replace(/^(hf:.*[^/])\/+$/, "$1");
  if (withoutSlash(locked) !== withoutSlash(asked)) {
    if (!locked.source.startsWith("list:")) return `for ${locked.source}`;
    return asked.source.startsWith("list:") ? "for a list with other URLs or names" : "for a list";
  }
  const [key, flag] = FLAGS.find(([key]) => JSON.stringify(locked[key]) !== JSON.stringify(asked[key])) ?? [];
  if (!key) return undefined;
  if (locked[key] === undefined) return `without ${flag}`;
  return `with ${[locked[key]].flat().map((value) => value === true ? flag : `${flag} ${value}`).join(" ")}`;
}
