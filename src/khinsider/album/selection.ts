import { UsageError } from "../../util/errors.ts";
import { printable } from "../../text/printable.ts";
import type { Album, Track } from "../site/album_page.ts";

/** Positions in an album, from 1, both ends included. */
export type Range = { first: number; last: number };

/** Reads `2-4,8` or `10-`. */
export function parseRanges(text: string): Range[] {
  const parts = text.normalize("NFKC").replace(/\s+/g, " ").replace(/ ?[-–—] ?/g, "-").split(/[,; ]/);
  const ranges = parts.filter(Boolean).map((part) => {
    const [, first, dash, last] = /^(\d+)(-?)(\d*)$/.exec(part) ?? [];
    return { first: Number(first), last: dash ? Number(last || Infinity) : Number(first) };
  });
  if (ranges.length === 0 || !ranges.every(({ first, last }) => first >= 1 && last >= first)) {
    throw new UsageError(`cannot read "${printable(text)}" as tracks; count from 1, as in 2-4,8 or 10-`);
  }
  return ranges;
}

/** Writes positions the way `parseRanges` reads them. */
export function formatRanges(positions: number[]): string {
  const ranges: Range[] = [];
  for (const position of positions.toSorted((a, b) => a - b)) {
    const previous = ranges.at(-1);
    if (previous?.last === position - 1) previous.last = position;
    else ranges.push({ first: position, last: position });
  }
  return ranges.map(({ first, last }) => first === last ? first : `${first}-${last}`).join(",");
}

/** The tracks within `ranges`, in album order. A range may run past the album's end, but not start there. */
export function selectTracks({ tracks }: Album, ranges: Range[]): Track[] {
  const chosen = new Uint8Array(tracks.length);
  for (const { first, last } of ranges) {
    if (first > tracks.length) {
      throw new UsageError(`the album has no track ${first}; choose from 1 to ${tracks.length}`);
    }
    chosen.fill(1, first - 1, last);
  }
  return tracks.filter((_, index) => chosen[index]);
}

/** Reads `flac,mp3` as an order of preference. */
export function parseFormats(text: string): string[] {
  const formats = text.toLowerCase().split(/[\s,;]/).filter(Boolean).map((name) => name.replace(/^\./, ""));
  if (formats.length === 0 || !formats.every((name) => /^[a-z\d]{2,4}$/.test(name))) {
    throw new UsageError(`cannot read "${printable(text)}" as formats; list them best first, as in flac,mp3`);
  }
  return [...new Set(formats)];
}

/** All of an album's formats in the default order: lossless, then what plays everywhere, then the rest. */
export function rankFormats({ formats }: Pick<Album, "formats">): string[] {
  return [...new Set([...["flac", "mp3"].filter((name) => formats.includes(name)), ...formats])];
}

/** The first of `formats` that a track comes in. */
export function bestFormat(formats: string[], offered: Map<string, unknown>): string | undefined {
  return formats.find((name) => offered.has(name));
}

/** Writes formats for people: `FLAC or MP3`. */
export function listFormats(formats: Iterable<string>): string {
  return [...formats].map((name) => name.toUpperCase()).join(" or ");
}
