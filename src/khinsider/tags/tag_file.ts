import { despiteScanners, removeIfThere } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { skipId3 } from "./audio_span.ts";
import { type ByteSource, equalBytes, openLocal } from "./bytes.ts";
import { taggingPath } from "../album/folder.ts";
import { DamagedTags, type Retagged, type Tags } from "./tags.ts";
import { retagFlac } from "./tags_flac.ts";
import { retagMp3 } from "./tags_mp3.ts";

const COPY_LENGTH = 1024 * 1024;

/** What became of a track: `kept` has tags of the user's, `unsupported` is neither MP3 nor FLAC. */
export type Outcome = "tagged" | "unchanged" | "kept" | "unsupported" | "damaged";

/**
 * Gives the track at `path` its tags. One that no longer has the server's may have the user's, so it changes only
 * if it is exactly as haul would leave it but for the cover, which an earlier run may have lacked.
 */
export async function tagFile(
  path: string,
  tags: Tags,
  hasServerTags: boolean,
  signal: AbortSignal,
): Promise<Outcome> {
  let temporary: string | undefined;
  try {
    const target = Deno.lstatSync(path).isSymlink ? Deno.realPathSync(path) : path;
    {
      using file = openLocal(target);
      const { format, start } = await skipId3(file);
      const retag = format === "mp3" ? retagMp3 : format === "flac" ? retagFlac : undefined;
      if (!retag) return "unsupported";
      const retagged = await retag(file, start, tags);
      if (await isAlready(file, retagged)) return "unchanged";
      if (
        !hasServerTags && !await lacksOnlyCover(file, await retag(file, start, { ...tags, cover: undefined }))
      ) {
        return "kept";
      }
      await writeCopy(file, retagged, temporary = taggingPath(target), signal);
    }
    if (!IS_WINDOWS) keepMode(target, temporary);
    // The track is replaced in one step, so a kill leaves either the old one or the new.
    await despiteScanners(() => Deno.renameSync(temporary!, target));
    return "tagged";
  } catch (error) {
    if (temporary) removeIfThere(temporary);
    if (error instanceof DamagedTags) return "damaged";
    signal.throwIfAborted();
    throw localError(error, "tag", path);
  }
}

async function lacksOnlyCover(file: ByteSource, withoutCover: Retagged): Promise<boolean> {
  return !withoutCover.keepsCover && await isAlready(file, withoutCover);
}

async function isAlready(file: ByteSource, { head, start, end, tail }: Retagged): Promise<boolean> {
  return head.length === start && equalBytes(head, await file.read(0, start)) &&
    equalBytes(tail, await file.read(end, tail.length));
}

async function writeCopy(
  file: ByteSource,
  { head, start, end, tail }: Retagged,
  path: string,
  signal: AbortSignal,
): Promise<void> {
  using copy = await Deno.open(path, { write: true, createNew: true });
  const write = async (bytes: Uint8Array): Promise<void> => {
    for (let written = 0; written < bytes.length;) written += await copy.write(bytes.subarray(written));
  };
  await write(head);
  for (let at = start; at < end; at += COPY_LENGTH) {
    signal.throwIfAborted();
    await write(await file.read(at, Math.min(COPY_LENGTH, end - at)));
  }
  await write(tail);
  // Otherwise a power cut after the rename could leave an empty file in the place of a good track.
  await copy.syncData();
}

function keepMode(from: string, to: string): void {
  try {
    Deno.chmodSync(to, Deno.statSync(from).mode! & 0o777);
  } catch {
    // A music player's FAT disk has no modes to keep.
  }
}
