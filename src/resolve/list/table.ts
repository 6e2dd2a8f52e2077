import { UsageError } from "../../util/errors.ts";
import { takeChecksums } from "./beside_url.ts";
import { cellsOf, delimitersIn } from "./cells.ts";
import type { Context } from "./context.ts";
import { type Field, fieldNamed, jobFromFields } from "./fields.ts";
import { hasScheme, ListError, type ListJob } from "./job.ts";
import { hasExtension, isFileName, pathHasExtension } from "./words.ts";

/** The layout of a list that was saved from a spreadsheet. */
export interface Table {
  delimiter: string;
  columns: (Field | undefined)[];
  headings?: string[];
  /** Set where the user chose one column by its number, so that a row may have any others. */
  isOpenEnded?: boolean;
}

const URL_FIRST: Field[] = [{ role: "url" }, { role: "output", isUnsure: true }];
const ADVICE = "if that is wrong, add a header row such as `url,output`, or put the URL in quotes";

/**
 * Decides whether a row without headings is a URL and a destination. URLs may hold commas and semicolons themselves,
 * so it takes quotes, a `title` of as many cells, or two halves that both end like file names.
 */
export async function guessTable(row: string, title: string, context: Context): Promise<Table | undefined> {
  if (context.options.column !== undefined) return await numberedTable(row, context);
  for (const delimiter of delimitersIn(row)) {
    const cells = await cellsOf(row, delimiter).catch((): string[] => []);
    const start = cells.findIndex((cell) => cell !== "");
    const [left, right = ""] = cells.slice(start);
    if (start < 0 || hasScheme(left) === hasScheme(right)) continue;
    if (cells.length > start + 2) {
      const isOneUrl = delimiter !== "\t" && hasScheme(left) && !/\s/.test(left + row[left.length]);
      if (isOneUrl && hasExtension(right)) context.warn(keptWhole(delimiter));
      continue;
    }
    const table = (columns: Field[]): Table => ({ delimiter, columns: [...Array(start), ...columns] });
    if (hasScheme(right)) {
      if (isFileName(left)) return table(URL_FIRST.toReversed());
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
    if (isQuoted || isTitled || start > 0 || takeChecksums(right)[1] === "") return table(URL_FIRST);
    if (/[=&?]/.test(right) || !hasExtension(right) && !right.endsWith("/")) continue;
    if (row.includes(`${delimiter} `)) return isTabTitle(row) ? undefined : table(URL_FIRST);
    if (pathHasExtension(left)) {
      context.warn(`"${delimiter}" is read as the border between URL and destination; ${ADVICE}`);
      return table(URL_FIRST);
    }
    if (!/\s/.test(right)) context.warn(keptWhole(delimiter));
  }
}

function keptWhole(delimiter: string): string {
  return `"${delimiter}" is read as part of the URL; ${ADVICE}`;
}

async function numberedTable(row: string, { options: { column, base } }: Context): Promise<Table> {
  const index = Number(column) - 1;
  for (const delimiter of [...delimitersIn(row), "\t"]) {
    const cells = await cellsOf(row, delimiter).catch((): string[] => []);
    if (!cells[index] || base === undefined && !hasScheme(cells[index])) continue;
    return { delimiter, columns: [...Array(index), { role: "url" }], isOpenEnded: true };
  }
  throw new ListError("--column names no column of URLs; give its heading, or its number counted from 1");
}

/** Whether `line` is a row of the table. */
export function isRowOf({ delimiter, headings, isOpenEnded }: Table, line: string): boolean {
  return line.includes(delimiter) &&
    (delimiter !== "|" || Boolean(headings || isOpenEnded) || !isTabTitle(line));
}

/** Tab managers write `URL | title`. With a file's name or a single word after the bar, it may be two columns. */
function isTabTitle(line: string): boolean {
  const title = /^\s*\w+:\/\/\S+\s+\|\s(.*)/.exec(line)?.[1].replace(/[\s|]$/, "").trim() ?? "";
  return /\s/.test(title) && (title.includes("|") || !isFileName(title) && !title.endsWith("/"));
}

/** The job of a row; none for one that repeats the headings, as joined files do. */
export async function parseRow(row: string, table: Table, context: Context): Promise<ListJob[]> {
  const { delimiter, columns, headings, isOpenEnded } = table;
  const cells = await cellsOf(row, delimiter);
  const url = columns.findIndex((column) => column?.role === "url");
  const urlCell = cells[url] ?? "";
  if (urlCell === headings?.[url] || !hasScheme(urlCell) && fieldNamed(urlCell)?.role === "url") return [];
  if (cells.length > columns.length && !isOpenEnded) {
    throw new UsageError(
      `more cells than columns; put quotes around a cell that holds ${JSON.stringify(delimiter)}`,
    );
  }
  const urls = urlsIn(urlCell, context);
  return urls.map((address, file) => {
    const values = cells.flatMap((whole, index): [Field, string][] => {
      const column = columns[index];
      if (!column) return [];
      const cell = index === url
        ? address
        : urls.length > 1
        ? shareOf(whole, column, file, urls.length)
        : whole;
      // Spreadsheets show sizes rounded, grouped or with units, and a download does not depend on one.
      return column.role === "size" && !/^\d+$/.test(cell) ? [] : [[column, cell]];
    });
    return jobFromFields(values, context);
  });
}

/** A cell may hold several files. Some URLs hold another after a comma or in their query, and those stay whole. */
function urlsIn(cell: string, { options: { base } }: Context): string[] {
  if (base !== undefined && !hasScheme(cell)) {
    const paths = cell.split(/\s*;\s*/).filter(Boolean);
    return paths.length > 1 && paths.every(hasExtension) ? paths : [cell];
  }
  const [first, ...rest] = cell.split(/(?<![\s;,|])([\s;,|]+)(?=\w{2,8}:\/\/)/);
  const urls = [first];
  for (let index = 0; index < rest.length; index += 2) {
    const [separator, next, last] = [rest[index], rest[index + 1], urls.at(-1)!];
    const isInside = !/\s/.test(separator) &&
      (last.includes("?") ? separator !== ";" : separator === "," && !pathHasExtension(last));
    if (isInside) urls[urls.length - 1] += separator + next;
    else urls.push(next);
  }
  return urls.length > 1 ? urls.map((url) => url.replace(/;$/, "")) : urls;
}

/** What a cell says of one of a row's `count` files. Names, hashes and sizes are listed in the order of the URLs. */
function shareOf(cell: string, { role }: Field, file: number, count: number): string {
  const isShared = role === "dir" || role === "headers" || (role === "output" && cell.endsWith("/"));
  if (isShared || cell === "") return cell;
  const parts = [/;/, /\|/, /\n/, /,/, /\s+/].map((separator) =>
    cell.split(separator).map((part) => part.trim()).filter(Boolean)
  )
    .find((parts, index) =>
      parts.length === count && (index < 3 || role === "checksum" || parts.every(hasExtension))
    );
  if (parts) return parts[file];
  if (role === "size") return "";
  throw new UsageError(
    `the row has ${count} URLs but not as many values of ${role}; give each file a row of its own`,
  );
}
