import { removeIfThere } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { joinPath } from "../../util/paths.ts";
import { extensionOf, tagLength } from "./media.ts";
import { nameKey, pictureStem } from "./names.ts";

const SCANS_FOLDER = "Scans";

/** The size of the file at `path`, if there is one. */
export function sizeOnDisk(path: string): number | undefined {
  try {
    const info = Deno.statSync(path);
    return info.isFile ? info.size : undefined;
  } catch {
    return undefined;
  }
}

/** Where an album's pictures go: a subfolder, unless an earlier release began to put them beside the tracks. */
export function scansFolderOf(folder: string, stems: string[]): string {
  const present = namesIn(folder);
  const subfolder = present.get(nameKey(SCANS_FOLDER));
  const keys = new Set(stems.map(nameKey));
  const holdsOne = (names: Map<string, string>): boolean =>
    [...names.values()].some((name) =>
      keys.has(nameKey(pictureStem(name.replace(/\.downloading$/, "")) ?? ""))
    );
  const scans = joinPath(folder, subfolder ?? SCANS_FOLDER);
  return holdsOne(present) && !holdsOne(namesIn(scans)) ? folder : scans;
}

/** Where the tagged copy of a track is written. Two runs at once never share one. */
export function taggingPath(path: string): string {
  return `${path}.${crypto.randomUUID().slice(0, 8)}.tagging`;
}

/** Removes the copies that a run left when it was killed while tagging. */
export function removeTaggingLeftovers(folder: string): void {
  for (const name of namesIn(folder).values()) {
    if (/\.(mp3|flac)\.[\da-f]{8}\.tagging$/.test(name)) removeIfThere(joinPath(folder, name));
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

/** The names in a folder, by their `nameKey`. */
export function namesIn(folder: string): Map<string, string> {
  try {
    return new Map([...Deno.readDirSync(folder)].map(({ name }) => [nameKey(name), name]));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return new Map();
    throw localError(error, "read", folder);
  }
}
