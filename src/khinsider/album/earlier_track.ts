import { LocalError } from "../../util/errors.ts";
import { findAudio } from "../tags/audio_span.ts";
import { openLocal } from "../tags/bytes.ts";
import { sizeOnDisk } from "./folder.ts";
import { extensionOf, tagLength } from "./media.ts";
import { pathOf, type PlannedFile } from "./plan.ts";
import { type Access, openRemote } from "./remote_file.ts";
import { hasServerTags, judgeTrack, type Verdict } from "./same_audio.ts";

/**
 * A track's file from an earlier run. It is `unjudged` if it has kept its size and the host serves no ranges: the
 * engine's own check then spares fetching all of it.
 */
export type EarlierTrack = {
  path: string;
  extension: string;
  size: number;
  verdict: Verdict | "unjudged";
  hasServerTags: boolean;
};

/** Compares a track with the server's, if it is on disk. Its tags are compared only if `checksTags`. */
export async function findEarlier(
  file: PlannedFile,
  access: Access,
  checksTags: boolean,
): Promise<EarlierTrack | undefined> {
  const remote = await openRemote(access);
  // The track was named after its content, which need not be what the site promised.
  const head = await remote.read(tagLength(await remote.read(0, 10)), 16);
  const extension = [extensionOf(head, file.extension), file.extension].find((name) =>
    sizeOnDisk(pathOf(file, name)) !== undefined
  );
  if (!extension) return undefined;
  const path = pathOf(file, extension);
  using local = openLocal(path);
  if (!remote.hasRanges && !checksTags && local.size === remote.size) {
    return { path, extension, size: local.size, verdict: "unjudged", hasServerTags: false };
  }
  const audio = await findAudio(remote);
  const verdict = await judgeTrack(local, remote, audio);
  const isUntouched = checksTags && verdict === "finished" && await hasServerTags(local, remote, audio);
  return { path, extension, size: local.size, verdict, hasServerTags: isUntouched };
}

/** Why a file that is not the finished track stays as it is. `--force` would also undo the album's other tags. */
export function refusalOf({ path, verdict }: EarlierTrack): LocalError {
  const problem = verdict === "cut" ? "is cut short" : "does not hold this track's audio";
  return new LocalError(
    "exists",
    `${path} ${problem}; delete it and run again, or replace every track with --force`,
  );
}
