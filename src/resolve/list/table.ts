import { UsageError } from "../../util/errors.ts";
import { cellsOf } from "./cells.ts";
import { type Field, fieldNamed, jobFromFields } from "./fields.ts";
import { hasScheme, type ListJob, shownKey, type Warn } from "./job.ts";

/** The layout of a list that was saved from a spreadsheet. */
export interface Table {
  delimiter: string;
  columns: (Field | undefined)[];
}

const DELIMITERS = ["\t", ";", ",", "|"];
const URL_FIRST: Field[] = [{ role: "url" }, { role: "output" }];
const ADVICE = "a header row `url,output` or quotes around the URL settle it";
const EXTENSION = /[^/.]\.(?:[a-z][a-z0-9]{0,11}|7z|\d{3})$/i;

/** Reads a row as headings, if one of its cells names the URL column. */
export async function tableFromHeadings(row: string, warn: Warn): Promise<Table | undefined> {
  for (const delimiter of DELIMITERS.filter((each) => row.includes(each))) {
    const headings = await cellsOf(row, delimiter).catch(() => []);
    const columns = headings.map(fieldNamed);
    if (headings.filter(Boolean).length < 2 || !columns.some((column) => column?.role === "url")) continue;
    headings.forEach((heading, index) => {
      if (heading === "" || columns[index]) return;
      warn(`the column ${shownKey(heading)} is ignored; head it output, dir, checksum or mirror to use it`);
    });
    return { delimiter, columns };
  }
}

/**
 * Decides whether a row without known headings is a URL and a destination. URLs may hold commas and semicolons
 * themselves, so it takes quotes, a `title` of as many cells, or two halves that both end like file names.
 */
export async function tableFromRow(row: string, title: string, warn: Warn): Promise<Table | undefined> {
  for (const delimiter of DELIMITERS.filter((each) => row.includes(each))) {
    const cells = await cellsOf(row, delimiter).catch(() => []);
    const start = cells.findIndex((cell) => cell !== "");
    const [left, right = ""] = cells.slice(start);
    if (start < 0 || hasScheme(left) === hasScheme(right)) continue;
    if (cells.length > start + 2) {
      if (delimiter !== "\t" && !/\s/.test(left) && EXTENSION.test(right)) warn(keptWhole(delimiter));
      continue;
    }
    const table = (columns: Field[]): Table => ({ delimiter, columns: [...Array(start), ...columns] });
    if (hasScheme(right)) {
      if (EXTENSION.test(left) && !left.includes("://")) return table(URL_FIRST.toReversed());
      continue;
    }
    const isQuoted = row.includes(`"${delimiter}`) || row.includes(`${delimiter}"`);
    if (delimiter === "\t" && !row.includes('""') || /\s/.test(left) && !row.startsWith('"')) {
      return undefined;
    }
    if (row.startsWith('"') && row.indexOf('"', 1) > row.indexOf(delimiter) && !isQuoted) continue;
    const isTitled = new RegExp(`^[^${delimiter}]+[${delimiter}][^\\s${delimiter}][^${delimiter}]*$`).test(
      title,
    );
    if (isQuoted || isTitled || start > 0 || right === "") return table(URL_FIRST);
    if (/[=&?]/.test(right) || !EXTENSION.test(right) && !right.endsWith("/")) continue;
    if (row.includes(`${delimiter} `)) return table(URL_FIRST);
    if (EXTENSION.test(left.replace(/^[^/]*\/\/[^/]*|\?.*/gs, ""))) {
      warn(`"${delimiter}" is read as the border between URL and destination; ${ADVICE}`);
      return table(URL_FIRST);
    }
    if (!/\s/.test(right)) warn(keptWhole(delimiter));
  }
}

function keptWhole(delimiter: string): string {
  return `"${delimiter}" is read as part of the URL; ${ADVICE}`;
}

/** Reads a row; undefined for one that repeats the headings, as joined files do. */
export async function parseRow(row: string, { delimiter, columns }: Table): Promise<ListJob | undefined> {
  const cells = await cellsOf(row, delimiter);
  const urlCell = cells[columns.findIndex((column) => column?.role === "url")] ?? "";
  if (!hasScheme(urlCell) && fieldNamed(urlCell)?.role === "url") return undefined;
  if (cells.length > columns.length) {
    throw new UsageError(
      `more cells than columns; put quotes around a cell that holds ${JSON.stringify(delimiter)}`,
    );
  }
  return jobFromFields(cells.flatMap((cell, index): [Field, string][] => {
    const column = columns[index];
    // Spreadsheets show sizes rounded, grouped or with units, and a download does not depend on one.
    return !column || column.role === "size" && !/^\d+$/.test(cell) ? [] : [[column, cell]];
  }));
}
