import { algorithmNamed, parseDigest } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import { setDestination } from "./beside_url.ts";
import type { Context } from "./context.ts";
import { addChecksum, addHeader, jobFrom, type ListJob, setPath, setSize } from "./job.ts";

/** What a JSON key or a table's column holds. */
export interface Field {
  role: "url" | "mirrors" | "output" | "defaultName" | "dir" | "checksum" | "headers" | "size";
  /** Set where the name is an algorithm's, such as `sha256`. */
  algorithm?: string;
  /** Set where the name does not settle the role: a `hash` of another sort, or an output with no heading. */
  isUnsure?: boolean;
}

const NAMES: [Field["role"], RegExp][] = [
  ["url", /^(?:download|file|source|image)?(?:urls?|uri|links?)$|^(?:address|href|source|src)$/],
  ["mirrors", /^mirrors?\d*$/],
  ["output", /^(?:out|output|dest|destination|target|local)?(?:file)?(?:name|path)?$|^saveas$/],
  ["defaultName", /^defaultname$/],
  ["dir", /^(?:dir|directory|folder)$/],
  ["checksum", /^(?:checksum|hash|digest|integrity)$/],
  ["headers", /^headers?$/],
  ["size", /^(?:size|bytes)$/],
];

/** A key or heading without what may differ between its spellings. */
export function plainName(name: string): string {
  return name.normalize("NFC").toLowerCase().replace(/[\s_-]/g, "");
}

/** The field that a key or column heading stands for, in any letter case and spacing. */
export function fieldNamed(name: string): Field | undefined {
  const plain = plainName(name);
  if (plain === "hash") return { role: "checksum", isUnsure: true };
  const role = plain && NAMES.find(([, pattern]) => pattern.test(plain))?.[0];
  if (role) return { role };
  const algorithm = algorithmNamed(plain.replace(/sum$/, ""));
  return algorithm && { role: "checksum", algorithm };
}

/** Builds a job from named values. Empty values count as absent; of two URLs or outputs, the first counts. */
export function jobFromFields(values: [Field, string][], context: Context): ListJob {
  const given = values.filter(([, value]) => value !== "");
  const valuesOf = (role: Field["role"]): string[] =>
    given.filter(([field]) => field.role === role).map(([, value]) => value);
  const [url] = valuesOf("url");
  if (url === undefined) throw new UsageError("the url is missing; add it");
  const mirrors = valuesOf("mirrors").flatMap((urls) => urls.split(/[\s|](?=\w{2,8}:\/\/)/));
  const job = jobFrom([url, ...mirrors], context.options.base);
  for (const key of ["output", "defaultName", "dir"] as const) {
    const [field, path = ""] = given.find(([{ role }]) => role === key) ?? [];
    if (field?.isUnsure) setDestination(job, path, context);
    else setPath(job, key, path);
  }
  for (const [{ role, algorithm, isUnsure }, value] of given) {
    if (role === "headers") addHeader(job, value);
    if (role === "size") setSize(job, value);
    if (role !== "checksum" || isUnsure && !isChecksum(value, context)) continue;
    addChecksum(job, algorithm && /^[^:-]*$/.test(value) ? `${algorithm}:${value}` : value);
  }
  return job;
}

/** Image data sets keep perceptual hashes under `hash`. Among real checksums, though, an odd value is a mistake. */
function isChecksum(hash: string, context: Context): boolean {
  context.hasChecksums ||= parseDigest(hash) !== undefined;
  if (!context.hasChecksums) context.warn('the values of "hash" are no checksums, so they are ignored');
  return context.hasChecksums;
}
