import { nameFromUrl, safeName, withSuffix } from "../../naming/file_name.ts";
import type { Album, Track } from "../site/album_page.ts";

/** Stems leave room for the longest extension, so that a track has the same stem in every format. */
const LONGEST_EXTENSION = ".xxxx";
const PICTURE_EXTENSION = /\.(jpe?g|png|gif|webp|bmp|tiff?|avif)$/i;

/** What two names share if some file system takes them for one. */
export function nameKey(name: string): string {
  return name.normalize("NFD").toLowerCase().toUpperCase();
}

/** A file name without its extension, safe everywhere. Common punctuation gets a readable stand-in. */
function safeStem(text: string, fallback: string): string {
  const readable = text.replace(/(?<=[\p{L}\p{N}!])\?(?=$|[\s)"!])/gu, "")
    .replace(/ ?: /g, " - ").replace(/[/\\|:]/g, "-").replaceAll('"', "'");
  const trimmed = safeName(readable);
  const fitted = trimmed && safeName(trimmed + LONGEST_EXTENSION);
  // Cutting can leave a dot or a space at the end, which Windows drops from a folder's name.
  return (fitted && safeName(fitted.slice(0, -LONGEST_EXTENSION.length))) || fallback;
}

function stemWithSuffix(stem: string, suffix: string): string {
  return withSuffix(stem + LONGEST_EXTENSION, suffix).slice(0, -LONGEST_EXTENSION.length);
}

/** Gives every repeat of a stem a number: `Theme`, `Theme (2)`. */
function makeUnique(stems: string[]): string[] {
  const lastCopy = new Map<string, number>();
  return stems.map((stem) => {
    let unique = stem;
    let copy = lastCopy.get(nameKey(stem)) ?? 1;
    while (lastCopy.has(nameKey(unique))) unique = stemWithSuffix(stem, ` (${++copy})`);
    lastCopy.set(nameKey(unique), 1).set(nameKey(stem), copy);
    return unique;
  });
}

/** The name of each track's file, in album order and without extension: `01 Title`, or `2-01 Title`. */
export function trackStems({ tracks }: Album): string[] {
  const numberOf = (track: Track): number => track.number ?? track.position;
  const digits = tracks.reduce((most, track) => Math.max(most, String(numberOf(track)).length), 2);
  const discs = new Set(tracks.flatMap(({ disc }) => disc ?? []));
  const discDigits = [...discs].reduce((most, disc) => Math.max(most, String(disc).length), 1);
  return makeUnique(tracks.map((track) => {
    const hasDisc = discs.size > 1 && track.disc !== undefined;
    const disc = hasDisc ? `${String(track.disc).padStart(discDigits, "0")}-` : "";
    const number = disc + String(numberOf(track)).padStart(digits, "0");
    return safeStem(`${number} ${track.title}`, number);
  }));
}

/** The name of each cover's file: the site's own, with a picture's extension so that it is never a track's. */
export function coverNames({ covers }: Album): { stem: string; extension: string }[] {
  const names = covers.map((url) => nameFromUrl(new URL(url)) ?? "");
  const extensions = names.map((name) => PICTURE_EXTENSION.exec(name)?.[1]);
  const stems = names.map((name, index) => {
    const extension = extensions[index];
    return safeStem(extension ? name.slice(0, -extension.length - 1) : name, "Cover");
  });
  return makeUnique(stems).map((stem, index) => ({
    stem,
    extension: extensions[index]?.toLowerCase() ?? "jpg",
  }));
}

/** A picture's name without its extension; nothing for any other file. */
export function pictureStem(name: string): string | undefined {
  return PICTURE_EXTENSION.test(name) ? name.replace(PICTURE_EXTENSION, "") : undefined;
}

/** Which of an album's pictures is its cover: the first, as on the site, unless its name says that it is not. */
export function frontCoverIndex(stems: string[]): number {
  const isOther = (stem: string): boolean =>
    /(?<![a-z])(back|booklet|disc|cd|tray|inlay|obi|spine)(?![a-z])/i.test(stem);
  if (!isOther(stems[0] ?? "")) return 0;
  return Math.max(0, stems.findIndex((stem) => /front|cover|folder/i.test(stem) && !isOther(stem)));
}

/** Names for the album's folder, best first. Many albums share a title, so the later ones tell them apart. */
export function* folderNames({ title, slug }: Album): Generator<string, never> {
  const stem = safeStem(title, "Album");
  yield stem;
  yield stemWithSuffix(stem, ` (${safeStem(slug.slice(-60), "2")})`);
  for (let copy = 2;; copy++) yield stemWithSuffix(stem, ` (${copy})`);
}
