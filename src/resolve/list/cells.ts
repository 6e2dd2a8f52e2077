import { UsageError } from "../../util/errors.ts";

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
    throw new UsageError(
      "a quoted cell does not end at its column's end; close it and keep the row on one line",
    );
  }
}
