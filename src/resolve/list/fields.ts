import { algorithmNamed } from "../../checksum/digest.ts";
import { UsageError } from "../../util/errors.ts";
import { addChecksum, addHeader, jobFrom, type ListJob, setPath, setSize } from "./job.ts";

/** What a JSON key or a table's column holds. */
export interface Field {
  role: "url" | "mirrors" | "output" | "defaultName" | "dir" | "checksum" | "headers" | "size";
  /** Set where the name is an algorithm's, such as `sha256`. */
  algorithm?: string;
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

/** The field that a key or column heading stands for, in any letter case and spacing. */
export function fieldNamed(name: string): Field | undefined {
  const plain = name.toLowerCase().replace(/[\s_-]/g, "");
  const role = plain && NAMES.find(([, pattern]) => pattern.test(plain))?.[0];
  if (role) return { role };
  const algorithm = algorithmNamed(plain.replace(/sum$/, ""));
  return algorithm && { role: "checksum", algorithm };
}

/** Builds a job from named values. Empty values count as absent; of two URLs or outputs, the first counts. */
export function jobFromFields(values: [Field, string][]): ListJob {
  const given = values.filter(([, value]) => value !== "");
  const valuesOf = (role: Field["role"]): string[] =>
    given.filter(([field]) => field.role === role).map(([, value]) => value);
  const [url] = valuesOf("url");
  if (url === undefined) throw new UsageError("the url is missing; add it");
  const job = jobFrom([url, ...valuesOf("mirrors").flatMap((urls) => urls.split(/[\s|](?=\w{2,8}:\/\/)/))]);
  for (const key of ["output", "defaultName", "dir"] as const) setPath(job, key, valuesOf(key)[0] ?? "");
  for (const [{ role, algorithm }, value] of given) {
    if (role === "headers") addHeader(job, value);
    if (role === "size") setSize(job, value);
    if (role !== "checksum") continue;
    addChecksum(job, algorithm && /^[^:-]*$/.test(value) ? `${algorithm}:${value}` : value);
  }
  return job;
}
