import { createAnew, writeAll } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { decodeText } from "../../text/decode.ts";
import { printable } from "../../text/printable.ts";
import type { Album, Track } from "../site/album_page.ts";

/** Players pass over this comment. It tells haul that it wrote the playlist, and for which album. */
const OWNER_PREFIX = "# haul khinsider album: ";

/** A track, and the name of its file beside the playlist. */
export type Entry = { track: Track; name: string };

/** The text of an extended M3U playlist. */
export function formatPlaylist(album: Album, entries: Entry[]): string {
  const lines = entries.flatMap(({ track, name }) => [
    `#EXTINF:${track.seconds ?? -1},${printable(track.title || name)}`,
    name,
  ]);
  return ["#EXTM3U", OWNER_PREFIX + album.slug, `#PLAYLIST:${printable(album.title)}`, ...lines, ""].join(
    "\n",
  );
}

/** The text of the playlist at `path`, if there is one. */
export function readPlaylist(path: string): string | undefined {
  try {
    return decodeText(Deno.readFileSync(path));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
    throw localError(error, "read", path);
  }
}

/** The slug of the album that haul wrote a playlist for; none if it is someone else's. */
export function ownerOf(playlist: string): string | undefined {
  const line = playlist.split(/\r\n?|\n/, 2)[1];
  return line?.startsWith(OWNER_PREFIX) ? line.slice(OWNER_PREFIX.length) : undefined;
}

/** Replaces the playlist in one step, so that a kill never leaves half of one. */
export function writePlaylist(path: string, text: string): void {
  const partial = `${path}.downloading`;
  try {
    {
      using file = createAnew(partial);
      writeAll(file, new TextEncoder().encode(text));
    }
    Deno.renameSync(partial, path);
  } catch (error) {
    throw localError(error, "write", path);
  }
}
