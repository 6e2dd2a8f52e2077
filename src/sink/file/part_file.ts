import { FileStore, replacedError, type Target } from "../../pool/target.ts";
import { LocalError } from "../../util/errors.ts";
import { fileId, inspectPath, isAt, isRenameRefused, removeIfThere, writeAll } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { folderOf } from "../../util/paths.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { type DiskTraits, diskTraits, ORDINARY_DISK } from "./disk_traits.ts";
import { lockFile, type OpenFile, openOrCreate } from "./lock.ts";
import { dataPath } from "./part_names.ts";
import { stagingPath } from "./staging.ts";
import { removeState } from "./state_file.ts";

export { isPartName, partPath } from "./part_names.ts";

const SMALL_FILE = 64 << 10;

/**
 * A download's unfinished bytes, open and locked against other processes until `release`. On most disks that is one
 * file, `NAME.downloading`. Elsewhere the lock and the bytes are two:
 *
 * | Disk              | Lock                    | Bytes                        |
 * | ----------------- | ----------------------- | ---------------------------- |
 * | Windows           | `NAME.downloading.lock` | `NAME.downloading`           |
 * | Mandatory locks   | `NAME.downloading`      | `NAME.haul-data.downloading` |
 * | Sequential writes | `NAME.downloading`      | in the staging folder        |
 * | No removal        | in the staging folder   | in the staging folder        |
 * | No locks          | in the staging folder   | `NAME.downloading`           |
 */
export class PartFile {
  /** Where the bytes are. The state file lies beside them. */
  readonly path: string;
  readonly file: Deno.FsFile;
  /** Whether it was there already. */
  readonly isOld: boolean;
  /** Of the disk that holds the bytes. */
  readonly traits: DiskTraits;
  readonly target: Target;
  readonly claimedAt: number = performance.now();
  readonly #layout: Layout;
  readonly #store: FileStore;
  #id: string | undefined;
  #isReleased = false;

  /** Opens or creates the partial file that {@link partPath} has named, for a download of `size` bytes. */
  static claim(path: string, size: number = Infinity): PartFile {
    const layout: Layout = { part: path, size, locks: [] };
    try {
      return new PartFile(layout);
    } catch (error) {
      const isTaken = error instanceof LocalError && error.code === "locked";
      releaseLocks(layout, (lock) => isTaken || lock.isOld);
      throw localError(error, "create", path);
    }
  }

  private constructor(layout: Layout) {
    const { path, file, isOld, traits } = lockAndOpen(layout);
    this.path = path;
    this.file = file;
    this.isOld = isOld;
    this.traits = traits;
    this.#layout = layout;
    const currentId = (): string | undefined => this.#currentId();
    this.target = {
      kind: "file",
      path,
      // Read when the target is sent to a worker, so a file that stays on this thread costs no `fstat`.
      get id(): string | undefined {
        return currentId();
      },
    };
    this.#store = new FileStore(this.target, file);
  }

  /** False if someone has removed the file meanwhile. What has its name now belongs to another run. */
  isAtPath(): boolean {
    return this.traits.hasStableIds ? isAt(this.file, this.path) : inspectPath(this.path) !== undefined;
  }

  /** A second handle, with a cursor of its own, which outlives `release`. */
  reopen(): Deno.FsFile {
    if (!this.isAtPath()) throw replacedError(this.path);
    return Deno.openSync(this.path, { read: true, write: true });
  }

  /** Removes the bytes and their state, unless they are another run's by now. */
  remove(): void {
    if (this.isAtPath()) removeIfThere(this.path);
    else if (inspectPath(this.path)) return;
    removeState(this.path);
  }

  release(): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    this.#store.close();
    // An empty `NAME.downloading` stays as long as its bytes do, to show that there is something to resume.
    releaseLocks(this.#layout, ({ path }) => path === this.#layout.part && !!inspectPath(this.path));
  }

  #currentId(): string | undefined {
    if (!this.traits.hasStableIds) return undefined;
    return this.#isReleased ? "released" : this.#id ??= fileId(this.file.statSync());
  }
}

/** What a claim holds besides the file with the bytes. */
interface Layout {
  part: string;
  size: number;
  locks: OpenFile[];
  /** The partial file's path in the staging folder, if that was made. */
  staged?: string;
}

function lockAndOpen(layout: Layout): OpenFile & { traits: DiskTraits } {
  const { part, size, locks } = layout;
  const traits = diskTraits(part);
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
function openElsewhere({ part, locks }: Layout, path: string): OpenFile {
  if ((IS_WINDOWS || locks[0].isOld) && inspectPath(part)?.size) {
    if (inspectPath(`${part}.json`)) { for (const end of ["", ".json"]) moveOrCopy(part + end, path + end); }
    else Deno.removeSync(part);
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

function releaseLocks({ locks, staged }: Layout, mustStay: (lock: OpenFile) => boolean): void {
  for (const lock of locks) {
    const isToGo = ignoringErrors(() => !mustStay(lock) && isAt(lock.file, lock.path));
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
