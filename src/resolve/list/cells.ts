import { UsageError } from "../../util/errors.ts";

const DELIMITERS = ["\t", ";", ",", "|"];

/** The delimiters that `row` holds, the likeliest first. */
export function delimitersIn(row: string): string[] {
  return DELIMITERS.filter((each) => row.includes(each));
}

/** The trimmed cells of a spreadsheet row, without empty ones at its end. */
export async function cellsOf(row: string, delimiter: string): Promise<string[]> {
  const cells = (row.includes('"') ? await quotedCells(row, delimiter) : row.split(delimiter))
    .map((cell) => cell.trim());
  return cells.slice(0, cells.findLastIndex((cell) => cell !== "") + 1);
}

let parser: Promise<typeof import("csv-parse/sync")> | undefined;

async function quotedCells(row: string, delimiter: string): Promise<string[]> {
  const { parse } = await (parser ??= import("csv-parse/sync"));
  try {
    return parse(row, { delimiter, relax_quotes: true, trim: delimiter !== "\t" })[0] ?? [];
  } catch {
    // Most programs that write tabs quote nothing, so a quote there is a part of the text.
    if (delimiter === "\t" && !/"\w+:\/\//.test(row)) return row.split(delimiter);
    throw new UsageError("a quoted cell does not end at its column's end; close it");
  }
}
