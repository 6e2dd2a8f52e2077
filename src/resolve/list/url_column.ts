import { UsageError } from "../../util/errors.ts";
import { type Field, fieldNamed, plainName } from "./fields.ts";
import { hasScheme, shownKey } from "./job.ts";

/** Beside another column of URLs, these tell where a file was found, or are a postal address. */
const PROVENANCE = /^(?:source(?:urls?|uri|links?)?|address)$/;
/** Beside a column headed `url`, these lead to a page about the file. */
const PAGE_LINK = /^(?:links?|href|src)$/;
const MAX_SHOWN_NAMES = 12;

/**
 * The field of each heading or JSON key, with the role `url` on just those that hold the download. That is `column`
 * if the user chose one, else what the names say, else the one place where `values` has a URL.
 */
export function fieldsOf(names: string[], values: unknown[], column?: string): (Field | undefined)[] {
  const fields = names.map(fieldNamed);
  const chosen = new Set(
    column === undefined ? urlColumns(names, values, fields) : [columnNamed(names, column)],
  );
  return fields.map((field, index) =>
    chosen.has(index) ? { role: "url" } : field?.role === "url" ? undefined : field
  );
}

/** Names as a message lists them. */
export function shownNames(names: string[]): string {
  return names.slice(0, MAX_SHOWN_NAMES).map(shownKey).join(", ") +
    (names.length > MAX_SHOWN_NAMES ? " and more" : "");
}

function columnNamed(names: string[], column: string): number {
  const index = names.findIndex((name) => plainName(name) === plainName(column));
  if (index >= 0) return index;
  if (/^[1-9]\d*$/.test(column) && Number(column) <= names.length) return Number(column) - 1;
  throw new UsageError(
    `--column names none of the columns; choose from ${shownNames(names.filter(Boolean))}`,
  );
}

function urlColumns(names: string[], values: unknown[], fields: (Field | undefined)[]): number[] {
  const all = [...names.keys()];
  const isNamed = (index: number, pattern: RegExp): boolean => pattern.test(plainName(names[index]));
  const holdsUrl = (index: number): boolean =>
    typeof values[index] === "string" && hasScheme(values[index].trim());
  const named = all.filter((index) => fields[index]?.role === "url");
  const hasOwnName = named.some((index) => isNamed(index, /^url$/));
  const best = named.filter((index) =>
    !isNamed(index, PROVENANCE) && !(hasOwnName && isNamed(index, PAGE_LINK))
  );
  if (best.length > 0) return best;
  if (named.some(holdsUrl)) return named.filter(holdsUrl);
  const mayBeUrl = (index: number): boolean => !/^(?:mirrors|headers)$/.test(fields[index]?.role ?? "");
  if (!all.filter(mayBeUrl).some(holdsUrl)) return named;
  // A column may be empty in this row and hold URLs in the next.
  const rivals = all.filter(mayBeUrl).filter((index) =>
    holdsUrl(index) || values[index] === "" && isNamed(index, /url$|link$/)
  );
  if (rivals.length === 1) return rivals;
  const shown = shownNames(rivals.map((index) => names[index]));
  throw new UsageError(`several columns hold URLs (${shown}); choose one with --column NAME`);
}
