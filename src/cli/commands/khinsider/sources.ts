import { HaulError, UsageError } from "../../../util/errors.ts";
import { parseUrl, shownUrl } from "../../../http/url.ts";
import {
  isJoined,
  type ListEntry,
  parseAlbumList,
  parseAlbumUrl,
  parseSlug,
} from "../../../khinsider/album/album_list.ts";
import type { Album } from "../../../khinsider/site/album_page.ts";
import { sizeOnDisk } from "../../../khinsider/album/folder.ts";
import { decodePage, MAX_PAGE_BYTES } from "../../../khinsider/site/html.ts";
import type { Site } from "../../../khinsider/site/site.ts";
import { abortable, readInputFile } from "../../../util/system.ts";

const NOT_AN_ALBUM = ["missing", "layout", "http", "usage"];

/** A way to one album, and what to call it if that fails. */
export type Source = {
  name: string;
  load(signal: AbortSignal): Album | Promise<Album>;
  /** It may be a list's heading, so a site without such an album is no failure. */
  maybeHeading?: boolean;
};

/** The album at `url`. */
export function urlSource(url: string, site: Site): Source {
  return { name: shownUrl(new URL(url)), load: (signal) => site.album(url, signal) };
}

function slugSource(slug: string, site: Site): Source {
  return { name: slug, load: (signal) => site.albumBySlug(slug, signal) };
}

/** Whether `words` look more like slugs than like a title, so that they are tried as such before any search. */
export function looksLikeSlugs(words: string[]): boolean {
  return words.length > 0 && words.every((word) => isJoined(parseSlug(word) ?? ""));
}

/**
 * The albums whose slugs are `words`; undefined if the site does not have them. Among joined words one is enough,
 * and the others are reported as missing.
 */
export async function trySlugs(
  words: string[],
  site: Site,
  signal: AbortSignal,
): Promise<Source[] | undefined> {
  const slugs = words.flatMap((word) => parseSlug(word) ?? []);
  if (slugs.length < words.length) return undefined;
  const sources = slugs.map((slug) => slugSource(slug, site));
  const needsAll = !looksLikeSlugs(words);
  for (const source of sources) {
    const album = await Promise.resolve(source.load(signal)).catch((error) => {
      // Whatever else the site makes of an address that was only a guess, its search may still know the words.
      if (!NOT_AN_ALBUM.includes(error.code)) throw error;
    });
    if (album) source.load = () => album;
    if (!album && needsAll) return undefined;
    if (album && !needsAll) return sources;
  }
  return needsAll ? sources : undefined;
}

/**
 * The albums that `words` name as URLs, saved pages, lists or `-`, and those of the `-i` list. Beside any of
 * these a word is a slug; undefined if there are only words, which may be a title.
 */
export async function readSources(
  words: string[],
  list: string | undefined,
  site: Site,
  signal: AbortSignal,
): Promise<Source[] | undefined> {
  if (list === undefined && !words.some(isSource)) return undefined;
  const stray = words.find((word) => !isSource(word) && !parseSlug(word));
  if (stray !== undefined) {
    throw new UsageError(
      `"${stray}" is no album URL, slug or file; give either a title, or albums and lists`,
    );
  }
  const sources: Source[][] = [];
  for (const word of words) {
    const url = parseAlbumUrl(word) ?? (word.includes("://") && parseUrl(word).href);
    if (url) sources.push([urlSource(url, site)]);
    else if (isSource(word)) sources.push(await readInput(word, site, signal));
    else sources.push([slugSource(parseSlug(word)!, site)]);
  }
  if (list !== undefined) sources.push(await readInput(list, site, signal, { mayBeEmpty: true }));
  return sources.flat();
}

/** A title can hold a slash or a dot, or be the name of a folder, so only a file with either counts as a file. */
function isSource(word: string): boolean {
  if (word === "-" || /^[a-z]+:\/\/|\.(m?html?|txt)$/i.test(word) || parseAlbumUrl(word)) return true;
  return /^\/dev\//.test(word) || (/[./\\]/.test(word) && sizeOnDisk(word) !== undefined);
}

/** The albums in a file or, for `-`, on stdin: a saved page or a list, told apart by content. */
export async function readInput(
  path: string,
  site: Site,
  signal: AbortSignal,
  { mayBeEmpty = false } = {},
): Promise<Source[]> {
  const name = path === "-" ? "stdin" : path;
  const stream = path === "-" ? Deno.stdin.readable : undefined;
  const reading = readInputFile(name, "saved page or list", MAX_PAGE_BYTES, stream);
  const text = decodePage(await abortable(reading, signal));
  // As for files, a list that `-i` names may have nothing left in it.
  if (mayBeEmpty && /^\s*$/.test(text.replace(/^[ \t]*#.*/gm, ""))) return [];
  if (!text.trim()) throw new UsageError(`${name} is empty; give a title, album URLs or a saved page`);
  if (/^MIME-Version:/im.test(text.slice(0, 1000)) || text.startsWith("bplist")) {
    throw new UsageError(`${name} is a web archive; save the page again as "HTML only"`);
  }
  if (/<(!doctype|html|body|div|table)\b/i.test(text)) return [{ name, load: () => site.savedAlbum(text) }];
  if (text.includes("\0")) throw new UsageError(`${name} is not text; save the list as plain text or CSV`);
  const entries = parseAlbumList(text);
  if (entries.every((entry) => entry instanceof HaulError)) {
    throw new UsageError(
      `${name} holds no album URL or slug; give one a line, or a title: haul khinsider TITLE`,
    );
  }
  const sources = entries.map((entry) => sourceOf(entry, name, site));
  const seen = new Set<string>();
  return sources.filter(({ name }, index) =>
    !("url" in entries[index]) || (!seen.has(name) && seen.add(name))
  );
}

function sourceOf(entry: ListEntry, list: string, site: Site): Source {
  if (entry instanceof HaulError) return { name: list, load: () => Promise.reject(entry) };
  if ("url" in entry) return urlSource(entry.url, site);
  const { slug, line, maybeHeading } = entry;
  return { ...slugSource(slug, site), name: `${list}: line ${line}: "${slug}"`, maybeHeading };
}
