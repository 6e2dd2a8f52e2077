import { HaulError, UsageError } from "../../util/errors.ts";
import { parseUrl, shownUrl } from "../../http/url.ts";
import { parseAlbumList, parseAlbumUrl } from "../../khinsider/album_list.ts";
import type { Album } from "../../khinsider/album_page.ts";
import { sizeOnDisk } from "../../khinsider/folder.ts";
import { decodePage, MAX_PAGE_BYTES } from "../../khinsider/html.ts";
import type { Site } from "../../khinsider/site.ts";
import { abortable, readInputFile } from "../../util/system.ts";

/** A way to one album, and what to call it if that fails. */
export type Source = { name: string; load(signal: AbortSignal): Album | Promise<Album> };

/** The album at `url`. */
export function urlSource(url: string, site: Site): Source {
  return { name: shownUrl(new URL(url)), load: (signal) => site.album(url, signal) };
}

/** The albums that `words` name as URLs, saved pages, lists or `-`; undefined if the words are a title. */
export async function readSources(
  words: string[],
  site: Site,
  signal: AbortSignal,
): Promise<Source[] | undefined> {
  if (!words.some(isSource)) return undefined;
  const stray = words.find((word) => !isSource(word));
  if (stray !== undefined) {
    throw new UsageError(`"${stray}" is no album URL or file; give either a title or URLs and saved pages`);
  }
  const sources: Source[][] = [];
  for (const word of words) {
    const url = parseAlbumUrl(word) ?? (word.includes("://") && parseUrl(word).href);
    sources.push(url ? [urlSource(url, site)] : await readInput(word, site, signal));
  }
  return sources.flat();
}

/** A title can hold a slash or a dot, or be the name of a folder, so only a file with either counts as a file. */
function isSource(word: string): boolean {
  if (word === "-" || /^[a-z]+:\/\/|\.(m?html?|txt)$/i.test(word) || parseAlbumUrl(word)) return true;
  return /^\/dev\//.test(word) || (/[./\\]/.test(word) && sizeOnDisk(word) !== undefined);
}

/** The albums in a file or, for `-`, on stdin: a saved page or a list of URLs, told apart by content. */
export async function readInput(path: string, site: Site, signal: AbortSignal): Promise<Source[]> {
  const name = path === "-" ? "stdin" : path;
  const stream = path === "-" ? Deno.stdin.readable : undefined;
  const reading = readInputFile(name, "saved page or list", MAX_PAGE_BYTES, stream);
  const text = decodePage(await abortable(reading, signal));
  if (!text.trim()) throw new UsageError(`${name} is empty; give a title, album URLs or a saved page`);
  if (/^MIME-Version:/im.test(text.slice(0, 1000)) || text.startsWith("bplist")) {
    throw new UsageError(`${name} is a web archive; save the page again as "HTML only"`);
  }
  if (/<(!doctype|html|body|div|table)\b/i.test(text)) return [{ name, load: () => site.savedAlbum(text) }];
  const entries = parseAlbumList(text);
  if (entries.every((entry) => entry instanceof HaulError)) {
    throw new UsageError(
      `${name} holds no album URL; give URLs one a line, or a title: haul khinsider TITLE`,
    );
  }
  return [...new Set(entries)].map((entry) =>
    entry instanceof HaulError ? { name, load: () => Promise.reject(entry) } : urlSource(entry, site)
  );
}
