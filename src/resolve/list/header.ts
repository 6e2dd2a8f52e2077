import { UsageError } from "../../util/errors.ts";
import { cellsOf, delimitersIn } from "./cells.ts";
import type { Context } from "./context.ts";
import { fieldNamed, plainName } from "./fields.ts";
import { hasScheme, ListError } from "./job.ts";
import type { NumberedLine } from "./row_joiner.ts";
import type { Table } from "./table.ts";
import { fieldsOf, shownNames } from "./url_column.ts";
import { isFileName, pathHasExtension } from "./words.ts";

/** A row of headings. */
export interface Header {
  line: number;
  delimiter: string;
  headings: string[];
}

/** Of two columns, the one beside the URL is the destination, unless it has a heading like these. */
const DESCRIPTIVE =
  /(?:id|title|caption|author|label|description|te?xt|licen[cs]e|date|note|comment|remark|category|class|tag|subset|split)s?$/;

/** Whether `heading` is a usual name for a column of URLs, or the one that the user chose. */
export function namesUrlColumn(heading: string, { options: { column } }: Context): boolean {
  return fieldNamed(heading)?.role === "url" ||
    column !== undefined && plainName(heading) === plainName(column);
}

/** Reads a row as headings, if one of its cells names the URL column. */
export async function knownHeader(row: string, context: Context): Promise<Header | undefined> {
  for (const delimiter of delimitersIn(row)) {
    const headings = await cellsOf(row, delimiter).catch((): string[] => []);
    // Relative paths do not show which column they are, so under a base any known heading marks a header.
    const isKnown = (heading: string): boolean =>
      namesUrlColumn(heading, context) ||
      context.options.base !== undefined && fieldNamed(heading) !== undefined;
    if (headings.filter(Boolean).length >= 2 && headings.some(isKnown)) {
      return { line: context.line, delimiter, headings };
    }
  }
}

/** The last of the lines `above` that has a heading for each cell of the first row with a URL. */
export async function unknownHeader(
  row: string,
  above: NumberedLine[],
  context: Context,
): Promise<Header | undefined> {
  for (const delimiter of above.length > 0 ? delimitersIn(row) : []) {
    const cells = await cellsOf(row, delimiter).catch((): string[] => []);
    const urls = cells.filter(hasScheme);
    const isChosen = context.options.column !== undefined;
    if (urls.length === 0 || !isChosen && delimiter === "\t" && areMirrors(cells)) continue;
    for (const { line, text } of above.toReversed()) {
      const headings = await cellsOf(text, delimiter).catch((): string[] => []);
      const heading = headings[cells.indexOf(urls[0])];
      if (!heading || headings.length < Math.max(cells.length, 2)) continue;
      // A title such as "Maps, March" must not cut a URL that has a comma in it.
      const mayCut = urls.length === 1 && urls[0] === cells[0] && !row.includes('"');
      const isProse = text.includes(`${delimiter} `) && !row.includes(`${delimiter} `) && delimiter !== "\t";
      const fits = headings.length === row.split(delimiter).length || pathHasExtension(urls[0]);
      if (isChosen || !mayCut || fits && !isProse && !/\s/.test(urls[0])) {
        return { line, delimiter, headings };
      }
    }
  }
}

/** aria2's tab-separated mirrors all end in the same name. */
function areMirrors(cells: string[]): boolean {
  return cells.length > 1 && cells.every(hasScheme) &&
    new Set(cells.map((url) => url.slice(url.lastIndexOf("/")))).size === 1;
}

/** Decides what each column holds, from its heading and from the first row. */
export async function tableFromHeader(header: Header, row: string, context: Context): Promise<Table> {
  const { line, delimiter, headings } = header;
  const cells = await cellsOf(row, delimiter).catch((): string[] => []);
  let columns: Table["columns"];
  try {
    columns = fieldsOf(headings, headings.map((_, index) => cells[index] ?? ""), context.options.column);
  } catch (error) {
    throw error instanceof UsageError ? new ListError(error.message) : error;
  }
  const url = columns.findIndex((column) => column?.role === "url");
  if (url < 0) {
    throw new ListError(
      `no column holds URLs; name one of ${shownNames(headings.filter(Boolean))} with --column`,
    );
  }
  const [other, ...more] = [...headings.keys()].filter((index) => index !== url && headings[index] !== "");
  if (more.length === 0 && !columns[other] && !namesUrlColumn(headings[url], context)) {
    const cell = cells[other] ?? "";
    const isName = isFileName(cell) || other > url && !DESCRIPTIVE.test(plainName(headings[other]));
    if (isName && !hasScheme(cell)) {
      columns[other] = { role: "output", isUnsure: true };
      const message = `the column ${
        shownNames([headings[other]])
      } is read as the destination; rename it to output to confirm that, or to note to have it ignored`;
      context.add({ kind: "warning", line, message });
    }
  }
  const ignored = headings.filter((heading, index) => heading !== "" && !columns[index]);
  if (ignored.length > 0) {
    const subject = ignored.length === 1
      ? `column ${shownNames(ignored)} is`
      : `columns ${shownNames(ignored)} are`;
    const message = `the ${subject} ignored; to use a column, name it output, dir, checksum or mirror`;
    context.add({ kind: "warning", line, message });
  }
  return { delimiter, columns, headings };
}
