import { localError } from "../util/local_error.ts";
import { baseName } from "../util/paths.ts";
import { AUDIO_EXTENSIONS, extensionOf, tagLength } from "./media.ts";
import { nameKey } from "./names.ts";
import type { Plan } from "./plan.ts";
import { type Entry, formatPlaylist, ownerOf, readPlaylist, writePlaylist } from "./playlist.ts";

/** The size of the file at `path`, if there is one. */
export function sizeOnDisk(path: string): number | undefined {
  try {
    const info = Deno.statSync(path);
    return info.isFile ? info.size : undefined;
  } catch {
    return undefined;
  }
}

/** The extension that suits a finished track, going by the bytes after its tag. */
export function extensionOnDisk(path: string, promised: string): string {
  try {
    using file = Deno.openSync(path);
    const head = new Uint8Array(16);
    file.readSync(head);
    file.seekSync(tagLength(head), Deno.SeekMode.Start);
    return extensionOf(head.subarray(0, file.readSync(head) ?? 0), promised);
  } catch (error) {
    throw localError(error, "read", path);
  }
}

/**
 * Lists every track of the album that is in its folder, from this run or an earlier one; `saved` has this run's
 * paths by position. Returns false if someone else's playlist is in the way.
 */
export function updatePlaylist(plan: Plan, saved: Map<number, string>, force: boolean): boolean {
  const present = namesIn(plan.folder);
  if (present.size === 0) return true;
  const extensions = [...plan.formats, ...plan.album.formats, ...AUDIO_EXTENSIONS];
  const entries = plan.album.tracks.flatMap((track, index): Entry[] => {
    const path = saved.get(track.position);
    const name = path
      ? baseName(path)
      : extensions.map((extension) => present.get(nameKey(`${plan.stems[index]}.${extension}`))).find(
        Boolean,
      );
    return name ? [{ track, name }] : [];
  });
  const text = formatPlaylist(plan.album, entries);
  const old = readPlaylist(plan.playlist);
  if (old !== undefined && ownerOf(old) === undefined && !force) return false;
  if (old !== text) writePlaylist(plan.playlist, text);
  return true;
}

function namesIn(folder: string): Map<string, string> {
  try {
    return new Map([...Deno.readDirSync(folder)].map(({ name }) => [nameKey(name), name]));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return new Map();
    throw localError(error, "read", folder);
  }
}
