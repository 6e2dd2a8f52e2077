import { LocalError } from "../../util/errors.ts";
import { inspectPath, isAt, isRenameRefused, writeAll } from "../../util/files.ts";
import { folderOf } from "../../util/paths.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { type DiskTraits, ORDINARY_DISK } from "./disk_traits.ts";
import { lockFile, type OpenFile, openOrCreate } from "./lock.ts";
import { dataPath } from "../../naming/part_names.ts";
import { stagingPath } from "./staging.ts";

const SMALL_FILE = 64 << 10;

/** What a claim is for, and what it holds besides the file with the bytes. */
export interface Layout {
  part: string;
  size: number;
  /** Of the disk that `part` lies on. */
  traits: DiskTraits;
  locks: OpenFile[];
  /** The partial file's path in the staging folder, if that was made. */
  staged?: string;
}

/**
 * Takes the locks and opens the file for the bytes. On most disks both are `NAME.downloading`. Elsewhere:
 *
 * | Disk              | Lock                    | Bytes                        |
 * | ----------------- | ----------------------- | ---------------------------- |
 * | Windows           | `NAME.downloading.lock` | `NAME.downloading`           |
 * | Mandatory locks   | `NAME.downloading`      | `NAME.haul-data.downloading` |
 * | Sequential writes | `NAME.downloading`      | in the staging folder        |
 * | No removal        | in the staging folder   | in the staging folder        |
 * | No locks          | in the staging folder   | `NAME.downloading`           |
 */
export function lockAndOpen(layout: Layout): OpenFile & { traits: DiskTraits } {
  const { part, size, traits, locks } = layout;
  // On a bucket a lock file costs as much as a small download, and where nothing can be removed it stays for good.
  const isLockWorthwhile = traits.canRemove && !(traits.isSequential && size <= SMALL_FILE);
  const lock = isLockWorthwhile ? lockFile(IS_WINDOWS ? `${part}.lock` : part, part) : undefined;
  if (lock) locks.push(lock);
  if (!lock || traits.isSequential) {
    const staged = layout.staged = stagingPath(part);
    locks.push(lockFile(`${staged}.lock`, part));
    return { ...lock ? openElsewhere(layout, staged) : openOrCreate(staged), traits: ORDINARY_DISK };
  }
  if (!lock.isLocked) lockOnThisMachine(layout);
  if (IS_WINDOWS) return { ...openOrCreate(part), traits };
  if (traits.hasMandatoryLocks) return { ...openElsewhere(layout, dataPath(part)), traits };
  return { ...locks.shift()!, traits };
}

/** Keeps out at least this user's other processes. Without a temporary folder the download goes on unlocked. */
function lockOnThisMachine(layout: Layout): void {
  try {
    layout.staged = stagingPath(layout.part);
    layout.locks.push(lockFile(`${layout.staged}.lock`, layout.part));
  } catch (error) {
    if (error instanceof LocalError && error.code === "locked") throw error;
  }
}

/** Opens `path` for the bytes. Any that the partial file holds from an earlier run are moved there first. */
function openElsewhere({ part, traits, locks }: Layout, path: string): OpenFile {
  if ((IS_WINDOWS || locks[0].isOld) && inspectPath(part)?.size) {
    if (!inspectPath(`${part}.json`)) Deno.removeSync(part);
    else {
      // Under a mandatory lock, our own copy could not read the file.
      if (traits.hasMandatoryLocks && !traits.canRename) locks[0].file.unlockSync();
      moveOrCopy(part, path);
      moveOrCopy(`${part}.json`, `${path}.json`);
    }
    if (!IS_WINDOWS) locks.splice(0, 1, lockFile(part))[0].file.close();
  }
  return openOrCreate(path);
}

function moveOrCopy(from: string, to: string): void {
  try {
    Deno.renameSync(from, to);
  } catch (error) {
    if (!isRenameRefused(error)) throw error;
    Deno.copyFileSync(from, to);
    Deno.removeSync(from);
  }
}

/** Closes the lock files, and removes those that are still ours and need not stay. */
export function releaseLocks({ locks, staged, traits }: Layout, mustStay: (lock: OpenFile) => boolean): void {
  for (const lock of locks) {
    const isToGo = ignoringErrors(() =>
      !mustStay(lock) && (!traits.hasStableIds || isAt(lock.file, lock.path))
    );
    // rclone stores an open or empty file a moment after its close, which would undo the removal. So this one
    // gets a byte and is closed first, while the lock in the staging folder is still held.
    if (isToGo && staged && lock !== locks.at(-1)) {
      if (!lock.isOld) ignoringErrors(() => writeAll(lock.file, new Uint8Array(1)));
      lock.file.close();
    }
    if (isToGo) ignoringErrors(() => Deno.removeSync(lock.path));
    lock.file[Symbol.dispose]();
  }
  // This fails, as it should, while the folder holds bytes for a later run.
  if (staged) ignoringErrors(() => Deno.removeSync(folderOf(staged)));
}

/** An empty file that cannot be removed is no reason to fail a download. */
function ignoringErrors<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}
