import { AppearedError, LocalError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";
import { flush, inspectPath, setModified, syncFolder, tryRename, writeAll } from "../../util/files.ts";
import { PartFile } from "./part_file.ts";
import { folderOf } from "../../util/paths.ts";
import type { AttemptListener, Sink } from "../sink.ts";
import { abortable, IS_WINDOWS } from "../../util/system.ts";
import { Spans } from "../../util/spans.ts";
import { type Entry, type Origin, removeState, TOO_SMALL_TO_RESUME, writeState } from "./state_file.ts";
import { replacedError, type Target } from "../target.ts";

const CHECKPOINT_INTERVAL = 2000;
/**
 * A file that is finished within this many milliseconds is renamed without another look at either name. Nobody
 * interferes so quickly, and in a batch of small files the looks would cost more than the rename.
 */
const RECHECK_AFTER = 20;
/** On a full disk, this much of the partial file is cut off to make room for the state file. */
const ROOM_FOR_STATE = 128 << 10;

/** How a finished partial file gets its name. */
export interface Placement {
  path: string;
  modified: number | undefined;
  /** Replace a file that has the name. */
  force?: boolean;
  fsync?: boolean;
  /** Ends the waits: the flush, and the copy that stands in for a refused rename. */
  signal?: AbortSignal;
}

export interface FileOptions extends Omit<Placement, "path"> {
  /** In a batch, a name from the server may be settled only later. */
  path: string | Promise<string>;
  part: PartFile;
  /** Absent where a later run could not resume: no state is kept then. */
  origin: Origin | undefined;
  /** What an earlier run left. */
  entries: Entry[];
  listener: AttemptListener;
}

/** Collects a download in `NAME.downloading`, records what is safely on disk, and renames it at the end. */
export class FileSink implements Sink {
  readonly target: Target;
  readonly done: Spans;
  readonly window = Infinity;
  readonly consumed = 0;
  readonly isBound = false;
  /** The disk writes zeros up to a far write, so ranges near the front are cheaper. */
  readonly prefersOrder: boolean;
  readonly #options: FileOptions;
  #entries: Entry[];
  #sizeAtCheckpoint: number;
  #savedAt = performance.now();
  #saving: Promise<void> | undefined;
  #hasState: boolean;

  constructor(options: FileOptions) {
    this.#options = options;
    this.#entries = options.entries;
    this.#hasState = options.part.isOld;
    this.target = options.part.target;
    this.prefersOrder = !options.part.traits.hasHoles;
    this.done = new Spans(options.entries.map(([start, end]) => ({ start, end })));
    this.#sizeAtCheckpoint = this.done.size;
  }

  advance(): void {
    const elapsed = performance.now() - this.#savedAt;
    if (this.#saving || elapsed < CHECKPOINT_INTERVAL) return;
    // With under a second to go the checkpoint is put off: its flush would delay the rename and the exit.
    const held = this.done.size;
    const isNearlyDone =
      (this.#options.origin?.size ?? 0) - held < (held - this.#sizeAtCheckpoint) / elapsed * 1000;
    if (isNearlyDone && elapsed < 2 * CHECKPOINT_INTERVAL) return;
    this.#sizeAtCheckpoint = held;
    this.#saving = this.save()
      .catch((error) => {
        // A lack of descriptors passes, and the next checkpoint makes up for this one.
        if (!this.#options.part.isReleased && error.code !== "descriptors") {
          this.#options.listener.fail(error);
        }
      })
      .then(() => this.#saving = undefined);
  }

  /** Records what is done, once it is on the disk. */
  async save(): Promise<void> {
    const { part, origin } = this.#options;
    const spans = [...this.done.list];
    const isStale = (): boolean => part.isReleased;
    this.#savedAt = performance.now();
    if (!origin || spans.length === 0) return;
    this.#hasState = true;
    try {
      // A handle of its own: the download may end, and close the other, while the disk is busy.
      using file = part.reopen();
      const { extendLedger } = await import("./ledger.ts");
      const entries = await extendLedger(file, this.#entries, spans, origin.size, isStale);
      if (!isStale()) await flush(file);
      await writeState(part.path, origin, entries, () => isStale() || !part.isAtPath());
      this.#entries = entries;
    } catch (error) {
      throw localError(error, "save the progress of", part.path);
    }
  }

  async commit(): Promise<void> {
    const { path, part, signal } = this.#options;
    const placement = { ...this.#options, path: await abortable(Promise.resolve(path), signal) };
    await place(part, placement, { hasState: this.#hasState, isNameNew: typeof path !== "string" });
  }

  async abort(keep: boolean): Promise<void> {
    const { part, origin } = this.#options;
    if (part.isReleased) return;
    try {
      if (keep && origin && this.done.size > 0) await this.#saveLast();
      if (!keep || this.#entries.length === 0 || !part.isAtPath()) part.remove();
    } finally {
      part.release();
    }
  }

  /** If this fails, the checkpoint before it still stands. */
  async #saveLast(): Promise<void> {
    await this.#saving;
    try {
      await this.save();
    } catch (error) {
      if (!(error instanceof LocalError && error.code === "no-space")) return;
      this.#dropTail();
      await this.save().catch(() => {});
    }
  }

  #dropTail(): void {
    let cut = 0;
    for (let wanted = ROOM_FOR_STATE; wanted > 0 && this.done.list.length > 0;) {
      const { start, end } = this.done.list.pop()!;
      cut = Math.max(start, end - wanted);
      wanted -= end - cut;
      this.done.add(start, cut);
    }
    this.#entries = this.#entries.filter(([, end]) => end <= cut);
    this.#options.part.file.truncateSync(cut);
  }
}

/** Saves a file that is in memory whole. Returns false, and changes nothing, if an earlier run has left a partial file. */
export async function saveWhole(bytes: Uint8Array, partPath: string, placement: Placement): Promise<boolean> {
  const part = PartFile.claim(partPath, bytes.length);
  try {
    if (part.isOld) return false;
    writeAll(part.file, bytes);
    await place(part, placement, { hasState: bytes.length > TOO_SMALL_TO_RESUME });
    return true;
  } catch (error) {
    if (!part.isReleased) part.remove();
    throw error;
  } finally {
    part.release();
  }
}

/** Gives a finished partial file its name, and releases it. `isNameNew`: nobody has looked whether a file has that name. */
async function place(
  part: PartFile,
  { path, modified, force, fsync, signal }: Placement,
  { hasState, isNameNew }: { hasState: boolean; isNameNew?: boolean },
): Promise<void> {
  const checkName = (): void => {
    if (force || !inspectPath(path)) return;
    throw new AppearedError(path);
  };
  try {
    setModified(part.file, modified);
    if (fsync) await abortable(flush(part.file, "all"), signal);
    if (isNameNew || performance.now() - part.claimedAt > RECHECK_AFTER) {
      if (!part.isAtPath()) throw replacedError(part.path);
      checkName();
    }
    if (force) keepPermissions(part, path);
    const isRenamed = await tryRename(part.path, path);
    if (!isRenamed) {
      const { copyIntoPlace } = await import("./copy_into_place.ts");
      await copyIntoPlace(part, path, { modified, signal, checkName });
    }
    try {
      if (!isRenamed) part.remove();
      else if (hasState) removeState(part.path);
    } finally {
      part.release();
    }
    if (isRenamed && !part.traits.keepsTimeOnClose) setModified(path, modified);
    if (fsync) await syncFolder(folderOf(path));
  } catch (error) {
    signal?.throwIfAborted();
    throw localError(error, "finish", path);
  }
}

/** A program that is repaired or updated stays executable, and a private file stays private. */
function keepPermissions(part: PartFile, path: string): void {
  if (IS_WINDOWS) return;
  try {
    const { isFile, mode, uid } = Deno.lstatSync(path);
    // Another user's file does not decide who may write this one. The owner has to, should the rename fail.
    if (isFile && uid === part.file.statSync().uid) Deno.chmodSync(part.path, mode! & 0o777 | 0o600);
  } catch {
    // No file is replaced, or the file system has no permissions.
  }
}
