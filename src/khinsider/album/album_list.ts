import { UsageError } from "../../util/errors.ts";
import { splitLines } from "../../text/lines.ts";
import { printable } from "../../text/printable.ts";

/** An album in a list. A lone word above all others is `maybeHeading`: only the site can tell. */
export type ListEntry = { url: string } | { slug: string; line: number; maybeHeading: boolean } | UsageError;

/** Columns and JSON keys that name the album, best first. */
const KEYS = ["url", "link", "address", "slug", "album"];
const SEPARATORS = ",;|\t";

/** Reads an address as people type it, also without `https://` if it is plainly an album's. */
export function parseAlbumUrl(text: string): string | undefined {
  const lacksScheme = /^[\w.:-]+\/game-soundtracks\/album\//i.test(text);
  if (!lacksScheme && !/^https?:\/\//i.test(text)) return undefined;
  return URL.parse(lacksScheme ? `https://${text}` : text)?.href;
}

/** Reads the last part of an album's address, with any of the path before it. */
export function parseSlug(text: string): string | undefined {
  const slug = /^\/?(?:(?:game-soundtracks\/)?album\/)?([\p{L}\p{N}_.%~()'!+&-]{1,300})\/?$/u.exec(text)?.[1];
  // Dots alone, escaped or not, would lead to another folder of the site.
  return slug && /[\p{L}\p{N}]/u.test(slug.replace(/%2e/gi, "")) ? slug : undefined;
}

/** Whether a slug is joined as slugs are, rather than a word that may as well be part of a title. */
export function isJoined(slug: string): boolean {
  return /.[-_]./.test(slug);
}

/** The albums on each line of a list, or why the line has none. Comments and headings are passed over. */
export function parseAlbumList(text: string): ListEntry[] {
  const entries: ListEntry[] = [];
  let column: number | undefined;
  let separators = SEPARATORS;
  for (const [index, spelled] of splitLines(text).entries()) {
    const row = spelled.replace(/[\u200b\ufeff]/g, "").replace(/\s#(?:\s.*)?$/s, "");
    const line = row.trim();
    // A spreadsheet saves an empty row as its separators.
    if (/^("?#|\/\/ |```)/.test(line) || /^[\s,;|"[\]\cZ]*$/.test(line)) continue;
    const isJson = line.startsWith("{");
    const cells = isJson ? jsonCells(line) : cellsOf(row, separators);
    const words = isJson && cells.length > 0 ? cells : line.split(/[\s,;|"<>“”]/);
    const urls = words.flatMap((word) => parseAlbumUrl(unquote(word)) ?? []);
    for (const url of urls) entries.push({ url });
    if (urls.length > 0) continue;
    const heading = isJson || slugIn(cells, column)?.includes("-") ? undefined : keyIndex(cells);
    if (heading !== undefined) {
      column = heading;
      // Titles may hold the other separators.
      separators = [...SEPARATORS].find((separator) => row.includes(separator)) ?? separators;
      continue;
    }
    const slug = slugIn(cells, column);
    const isAtTop = entries.length <= 1 && entries.every((entry) => "slug" in entry && entry.maybeHeading) &&
      !line.includes("/");
    if (slug && !(isAtTop && /^\p{Lu}\p{L}*$/u.test(slug))) {
      const maybeHeading = isAtTop && column === undefined && !isJoined(slug) && entries.length === 0;
      entries.push({ slug, line: index + 1, maybeHeading });
    } else if (!isAtTop) {
      const shown = printable(line.slice(0, 60));
      entries.push(
        new UsageError(`line ${index + 1}: "${shown}" is not an album's URL or slug; fix or remove it`),
      );
    }
  }
  return entries;
}

function cellsOf(row: string, separators: string): string[] {
  const cell = new RegExp(`[${separators}] *("(?:[^"]|"")*"|[^${separators}]*)`, "g");
  // With a separator in front, an empty first cell is matched like any other.
  return [...(separators[0] + row).matchAll(cell)].map(([, text]) => unquote(text.trim()).trim());
}

/** The one value of a JSON object that names an album. */
function jsonCells(line: string): string[] {
  try {
    const fields = Object.entries(JSON.parse(line.replace(/,$/, "")));
    const value = fields[keyIndex(fields.map(([key]) => key)) ?? -1]?.[1];
    return typeof value === "string" ? [value.trim()] : [];
  } catch {
    return [];
  }
}

function keyIndex(names: string[]): number | undefined {
  const keys = names.map((name) => name.toLowerCase().replace(/^album[ _]/, ""));
  return KEYS.map((key) => keys.findIndex((name) => name === key || name === `${key}s`)).find((index) =>
    index >= 0
  );
}

/** The cell under the heading that names albums; without one, the only cell that can be a slug. */
function slugIn(cells: string[], column: number | undefined): string | undefined {
  const filled = cells.filter(Boolean);
  const named = cells[column ?? -1] ?? (filled.length === 1 ? filled[0] : undefined);
  if (named !== undefined) return parseSlug(named);
  const joined = filled.flatMap((cell) => parseSlug(cell) ?? []).filter((slug) =>
    isJoined(slug) && /[a-z]/.test(slug)
  );
  return joined.length === 1 ? joined[0] : undefined;
}

function unquote(cell: string): string {
  return /^['‘"“<].*['’"”>]$/.test(cell) ? cell.slice(1, -1) : cell;
}
