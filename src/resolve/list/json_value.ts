import { UsageError } from "../../util/errors.ts";
import type { Context } from "./context.ts";
import { type Field, fieldNamed, jobFromFields, plainName } from "./fields.ts";
import { badItem, hasScheme, jobFrom, type ListJob, shownKey } from "./job.ts";
import { isRecord, jobOfRecord } from "./record.ts";
import { fieldsOf } from "./url_column.ts";

/** Keys that win over a synonym, such as `output` over `name`. */
const OWN_KEYS = new Set(["url", "output"]);

/** Adds the items of one JSON value: a URL, an object for one job, or an object around one array of those. */
export function takeJson(text: string, context: Context): void {
  const value = parse(text);
  const { line } = context;
  for (const entry of wrappedArray(value, context) ?? [value]) {
    try {
      const exact = isRecord(entry) ? jobOfRecord(entry) : undefined;
      context.add(
        exact
          ? { kind: "job", line, job: exact, isExact: true }
          : { kind: "job", line, job: jobOf(entry, context) },
      );
    } catch (error) {
      context.add(badItem(line, error));
    }
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the line, secrets included.
    throw new UsageError("not valid JSON; check the entry's quotes, commas and brackets");
  }
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The array in an API's answer such as `{"count": 2, "files": [...]}`. An object with a URL of its own is a job. */
function wrappedArray(value: unknown, { options: { column } }: Context): unknown[] | undefined {
  if (!isObject(value) || isRecord(value)) return undefined;
  const entries = Object.entries(value);
  const isUrl = (item: unknown): boolean => typeof item === "string" && hasScheme(item);
  const isJob = entries.some(([key, item]) =>
    typeof item === "string" &&
    (column === undefined
      ? isUrl(item) || fieldNamed(key)?.role === "url"
      : plainName(key) === plainName(column))
  );
  const arrays = entries.filter(([key, item]) =>
    Array.isArray(item) && (isUrl(item[0]) || isObject(item[0])) && fieldNamed(key)?.role !== "mirrors"
  );
  return !isJob && arrays.length === 1 ? arrays[0][1] : undefined;
}

function jobOf(value: unknown, context: Context): ListJob {
  if (typeof value === "string" && value.trim() !== "") return jobFrom([value.trim()], context.options.base);
  if (!isObject(value)) throw new UsageError("the entry is neither a URL nor an object; write it as one");
  const entries = Object.entries(value);
  entries.sort(([a], [b]) => Number(OWN_KEYS.has(b)) - Number(OWN_KEYS.has(a)));
  const keys = entries.map(([key]) => key);
  const hasUrlKey = keys.some((key) => fieldNamed(key)?.role === "url");
  // Once found, the key holds for the list: an entry that lacks it must not be given some other URL of its own.
  const column = context.options.column ?? (hasUrlKey ? undefined : context.urlKey);
  if (column !== context.options.column && !keys.includes(column!)) {
    throw new UsageError(`the key ${shownKey(column!)} is missing; add it`);
  }
  const fields = fieldsOf(keys, entries.map(([, item]) => item), column);
  const values: [Field, string][] = [];
  entries.forEach(([key, item], index) => {
    const field = fields[index];
    if (field?.role === "url" && !hasUrlKey) context.urlKey = key;
    if (!field) {
      context.warn(
        `the key ${shownKey(key)} is ignored; use url, output, dir, mirrors, checksum, headers or size`,
      );
    } else if (item !== null) {
      for (const text of texts(field, item)) values.push([field, text]);
    }
  });
  return jobFromFields(values, context);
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
  const headers: unknown[] = Array.isArray(value)
    ? value
    : Object.entries(value!).filter(([, text]) => text !== null);
  return headers.map((header) =>
    Array.isArray(header) && header.length === 2 ? header.map(scalar).join(": ") : scalar(header)
  );
}
