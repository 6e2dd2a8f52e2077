import { parseDigest, strongest } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import type { JobData } from "../../batch/job.ts";
import { isAbsolute } from "../../util/paths.ts";
import { homeFolder } from "../listed_path.ts";
import { isSourceUrl } from "../source_url.ts";

/** One download that a list asks for: a job that is plain data, and can be written back as a line. */
export interface ListJob extends JobData {
  headers?: [string, string][];
}

/** What reading a list yields. `line` counts from 1, and a message holds nothing of a URL or a header's value. */
export type ListItem =
  | {
    kind: "job";
    line: number;
    job: ListJob;
    /** Set where the URL was ended at a space that may have been a part of it. */
    mayBeCut?: true;
    /** Set where the line states the whole job, as `--failed` writes it, so that no option may move it. */
    isExact?: true;
    /** Set where the list is a web page. */
    isLink?: true;
  }
  | { kind: "bad"; line: number; message: string }
  | { kind: "warning"; line: number; message: string };

/** A fault that concerns the whole list, although it shows on one line. */
export class ListError extends UsageError {}

export const NOT_A_URL = "not a URL; start it with http:// or https://, or give --base for relative paths";

/** Whether `text` starts like a URL of any scheme. */
export function hasScheme(text: string): boolean {
  return /^[a-z][a-z0-9+.-]{1,15}:\/\//i.test(text);
}

/** Whether `text` starts like a URL that haul can fetch. */
export function isHttp(text: string): boolean {
  return /^https?:\/\//i.test(text);
}

/** A job for the first HTTP source, with the other HTTP sources as its mirrors. */
export function jobFrom(given: string[], base?: string): ListJob {
  const sources = base === undefined ? given : given.map((source) => resolved(source, base));
  const usable = sources.filter((source) => isHttp(source) || !hasScheme(source));
  if (usable.length === 0 && isSourceUrl(sources[0] ?? "")) return { url: sources[0] };
  const [url = checkedUrl(sources[0] ?? ""), ...mirrors] = new Set(usable.map(checkedUrl));
  return mirrors.length > 0 ? { url, mirrors } : { url };
}

/** People leave the last slash off a folder, so only a base that ends in an extension or a query names a page. */
function resolved(source: string, base: string): string {
  if (hasScheme(source)) return source;
  const folder = base.endsWith("/") ? base : `${base}/`;
  if (isSourceUrl(base)) return folder + source.replace(/^\.?\//, "");
  const isPage = /\?|[^/]\/[^/]+\.[a-z][a-z0-9]{1,4}$/i.test(base);
  // The `./` keeps a name with a colon from being read as a scheme.
  return URL.parse(/^[/?]/.test(source) ? source : `./${source}`, isPage ? base : folder)?.href ?? source;
}

function checkedUrl(text: string): string {
  if (!hasScheme(text)) throw new UsageError(NOT_A_URL);
  if (!isHttp(text)) {
    const scheme = text.slice(0, text.indexOf(":")).toLowerCase();
    throw new UsageError(
      `${scheme} is not supported; use an https:// URL if the server has one, or another tool`,
    );
  }
  const url = URL.parse(text);
  if (!url) throw new UsageError("the URL is malformed; check its host and port");
  return url.href;
}

/** Sets the job's `output`, `defaultName` or `dir`, unless `path` is empty. */
export function setPath(job: ListJob, key: "output" | "defaultName" | "dir", path: string): void {
  if (/\p{Cc}/u.test(path)) {
    throw new UsageError(
      "the destination holds a control character; remove it, or in JSON double each backslash",
    );
  }
  if (hasScheme(path)) {
    throw new UsageError(
      "a URL stands where the destination should; put one on each line, or tabs between mirrors",
    );
  }
  if (path !== "") job[key] = key !== "defaultName" && startsAtHome(path) ? belowHome(path) : path;
}

/**
 * The job with the relative part of its path marked as the list's own, so that it passes through no symbolic link,
 * such as one that an archive of the same list has made. A path that is absolute or holds `..` is taken as meant.
 */
export function withListedPath(job: ListJob): ListJob {
  const { dir, output } = job;
  if ((output ?? dir) === undefined || !staysBelow(output ?? "")) return job;
  if (dir === undefined || !staysBelow(dir)) {
    return output === undefined ? job : { ...job, untrustedOutput: true };
  }
  return {
    ...job,
    dir: undefined,
    output: `${dir.replace(/\/$/, "")}/${output ?? ""}`,
    untrustedOutput: true,
  };
}

function staysBelow(path: string): boolean {
  return !isAbsolute(path) && !/(?:^|[/\\])\.\.(?:[/\\]|$)/.test(path);
}

/** Whether a shell would expand the start of `path`, as in `~/a` or `~ann/a`. `~draft.doc` is a name. */
function startsAtHome(path: string): boolean {
  return /^~(?:$|[/\\]|[a-z_][\w.-]*\/)/i.test(path);
}

function belowHome(path: string): string {
  const home = /^~(?:$|[/\\])/.test(path) ? homeFolder() : undefined;
  if (home !== undefined) return `${home}/${path.slice(2)}`;
  throw new UsageError("the home folder behind ~ is not known; write the whole path, or ./~ for that name");
}

/** Gives the job the digest that `text` spells, unless it has a stronger one. */
export function addChecksum(job: ListJob, text: string): void {
  const digest = parseDigest(text);
  if (!digest) throw new UsageError("the checksum is not a hash; write it as ALGO:HEX, such as sha256:HEX");
  job.digest = strongest(job.digest ? [job.digest, digest] : [digest]);
}

/** Adds a header written as `Name: value`. */
export function addHeader(job: ListJob, text: string): void {
  const match = /^([\w!#$%&'*+.^`|~-]+) *:([\t\P{Cc}]*)$/u.exec(text.trim());
  if (!match) throw new UsageError("a header is malformed; write it as Name: value, on one line");
  (job.headers ??= []).push([match[1], match[2].trim()]);
}

/** Sets the size that `text` gives in bytes. */
export function setSize(job: ListJob, text: string): void {
  if (!/^\d{1,15}$/.test(text)) throw new UsageError("the size is not a whole number; give it in bytes");
  job.size = Number(text);
}

/** A key or column name, fit for a message. Anything but a plain word could be a secret in the wrong place. */
export function shownKey(key: string): string {
  return /^[\p{L}\p{N} _-]{1,40}$/u.test(key) ? `"${key}"` : "with an unusual name";
}

/** The item for a line whose reading threw `error`. */
export function badItem(line: number, error: unknown): ListItem {
  if (!(error instanceof UsageError) || error instanceof ListError) throw error;
  return { kind: "bad", line, message: error.message };
}
