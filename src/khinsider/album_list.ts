import { UsageError } from "../util/errors.ts";
import { splitLines } from "../text/lines.ts";
import { printable } from "../text/printable.ts";

/** Reads an address as people type it, also without `https://` if it is plainly an album's. */
export function parseAlbumUrl(text: string): string | undefined {
  const lacksScheme = /^[\w.:-]+\/game-soundtracks\/album\//i.test(text);
  if (!lacksScheme && !/^https?:\/\//i.test(text)) return undefined;
  return URL.parse(lacksScheme ? `https://${text}` : text)?.href;
}

/** The address on each line of a list, or why the line has none. Comments and headings are passed over. */
export function parseAlbumList(text: string): (string | UsageError)[] {
  const entries: (string | UsageError)[] = [];
  for (const [index, spelled] of splitLines(text).entries()) {
    const line = spelled.replace(/[\u200b\ufeff]/g, "").trim();
    // A spreadsheet saves an empty row as its separators.
    if (/^(#|```)/.test(line) || /^[\s,;"]*$/.test(line)) continue;
    const urls = line.split(/[\s,;"<>“”]/).flatMap((cell) => parseAlbumUrl(unquote(cell)) ?? []);
    for (const url of urls) entries.push(url);
    const isHeading = entries.length === 0 && !line.includes("/");
    if (urls.length === 0 && !isHeading) {
      const shown = printable(line.slice(0, 60));
      entries.push(new UsageError(`line ${index + 1}: "${shown}" is not an album URL; fix or remove it`));
    }
  }
  return entries;
}

function unquote(cell: string): string {
  return /^['‘].*['’]$/.test(cell) ? cell.slice(1, -1) : cell;
}
