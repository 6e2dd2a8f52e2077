import { UsageError } from "../../util/errors.ts";
import { type Field, fieldNamed, jobFromFields } from "./fields.ts";
import { type ListJob, shownKey, type Warn } from "./job.ts";

/** Keys that win over a synonym, such as `output` over `name`. */
const OWN_KEYS = new Set(["url", "output"]);

/** Reads one object of a JSON Lines list. */
export function parseJsonLine(line: string, warn: Warn): ListJob {
  const entries = Object.entries(parseObject(line));
  entries.sort(([a], [b]) => Number(OWN_KEYS.has(b)) - Number(OWN_KEYS.has(a)));
  const values: [Field, string][] = [];
  for (const [key, value] of entries) {
    const field = fieldNamed(key);
    if (!field) {
      warn(`the key ${shownKey(key)} is ignored; use url, output, dir, mirrors, checksum, headers or size`);
    } else if (value !== null) {
      values.push(...texts(field, value).map((text): [Field, string] => [field, text]));
    }
  }
  return jobFromFields(values);
}

/** Writes a job as the object that `parseJsonLine` reads. */
export function formatJsonLine(job: ListJob): string {
  const { url, output, defaultName, dir, mirrors, digest, headers, size } = job;
  const checksum = digest && `${digest.algorithm}:${digest.hex}`;
  return JSON.stringify({ url, output, defaultName, dir, mirrors, checksum, headers, size });
}

function parseObject(line: string): object {
  try {
    return JSON.parse(line.replace(/,$/, ""));
  } catch {
    // The parser's own message quotes the line, secrets included.
    throw new UsageError("not valid JSON; put one whole object on each line");
  }
}

function texts({ role }: Field, value: unknown): string[] {
  const isName = role === "output" || role === "defaultName" || role === "dir";
  const scalar = (item: unknown): string => {
    if (typeof item === "number") return String(item);
    if (typeof item === "string") return isName ? item : item.trim();
    throw new UsageError(`the value of ${role} has the wrong type; write it as text in quotes`);
  };
  if (role === "mirrors" && Array.isArray(value)) return value.map(scalar);
  if (role !== "headers" || typeof value !== "object") return [scalar(value)];
  const headers: unknown[] = Array.isArray(value) ? value : Object.entries(value!);
  return headers.map((header) =>
    Array.isArray(header) && header.length === 2 ? header.map(scalar).join(": ") : scalar(header)
  );
}
