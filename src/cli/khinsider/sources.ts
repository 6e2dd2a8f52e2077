import { HaulError, UsageError } from "../../errors.ts";
import { parseAlbumList, parseAlbumUrl } from "../../khinsider/album_list.ts";
import type { Album } from "../../khinsider/album_page.ts";
import { sizeOnDisk } from "../../khinsider/folder.ts";
import { MAX_PAGE_BYTES } from "../../khinsider/html.ts";
import type { Site } from "../../khinsider/site.ts";
import { messageOf } from "../../local_error.ts";
import { decodeText } from "../../text/decode.ts";
import { formatSize } from "../../text/units.ts";

/** A way to one album, and what to call it if that fails. */
export type Source = { name: string; load(signal: AbortSignal): Album | Promise<Album> };

/** The album at `url`. */
export function urlSource(url: string, site: Site): Source {
  return { name: url, load: (signal) => site.album(url, signal) };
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
    const url = parseAlbumUrl(word);
    if (!url && /^https?:\/\//i.test(word)) throw new UsageError(`"${word}" is not a valid URL; check it`);
    sources.push(url ? [urlSource(url, site)] : await readInput(word, site, signal));
  }
  return sources.flat();
}

/** A title can hold a slash or a dot, or be the name of a folder, so only a file with either counts as a file. */
function isSource(word: string): boolean {
  if (word === "-" || /^https?:\/\/|\.(m?html?|txt)$/i.test(word) || parseAlbumUrl(word)) return true;
  return /^\/dev\//.test(word) || (/[./\\]/.test(word) && sizeOnDisk(word) !== undefined);
}

/** The albums in a file or, for `-`, on stdin: a saved page or a list of URLs, told apart by content. */
export async function readInput(path: string, site: Site, signal: AbortSignal): Promise<Source[]> {
  const name = path === "-" ? "stdin" : path;
  const text = decodeText(await readLimited(path, name, signal));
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

async function readLimited(path: string, name: string, signal: AbortSignal): Promise<Uint8Array> {
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  const collector = new WritableStream<Uint8Array<ArrayBuffer>>({
    write(chunk): void {
      size += chunk.length;
      if (size > MAX_PAGE_BYTES) throw new Error(`it is larger than ${formatSize(MAX_PAGE_BYTES)}`);
      chunks.push(chunk);
    },
  });
  try {
    const input = path === "-" ? Deno.stdin : await Deno.open(path);
    await input.readable.pipeTo(collector, { signal });
  } catch (error) {
    signal.throwIfAborted();
    const reason = error instanceof Deno.errors.NotFound ? "no such file" : messageOf(error);
    throw new UsageError(`cannot read ${name}: ${reason}; give an album's saved page or a list of URLs`);
  }
  return new Blob(chunks).bytes();
}
