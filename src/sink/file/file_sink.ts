import { LocalError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";
import { inspectPath, moveFile, removeIfThere, syncFolder } from "../../util/files.ts";
import { type PartFile, partPath } from "./part_file.ts";
import { folderOf } from "../../util/paths.ts";
import { type Backchannel, readSamples, type Sample, type Sink } from "../sink.ts";
import { Spans } from "../../util/spans.ts";
import { type Entry, type Origin, removeState, writeState } from "./state_file.ts";
import type { Target } from "../../pool/target.ts";

const CHECKPOINT_INTERVAL = 2000;
/** For this many milliseconds the name counts as still free: a look that finds nothing is slow in Deno. */
const STILL_FREE = 20;
/** What is given up on a full disk to make room for the state file. */
const ROOM_FOR_STATE = 128 << 10;

export interface FileOptions {
  path: string;
  part: PartFile;
  /** Absent where a later run could not resume: no state is kept then. */
  origin: Origin | undefined;
  /** What an earlier run left. */
  entries: Entry[];
  modified: number | undefined;
  force: boolean;
  fsync: boolean;
  backchannel: Backchannel;
  /** Ends the copy that stands in for a rename between file systems. */
  signal?: AbortSignal;
}

/** Collects a download in `NAME.downloading`, records what is safely on disk, and renames it at the end. */
export class FileSink implements Sink {
  readonly target: Target;
  readonly done: Spans;
  readonly window = Infinity;
  readonly consumed = 0;
  readonly isBound = false;
  readonly prefersOrder: boolean = Deno.build.os === "windows";
  readonly #options: FileOptions;
  readonly #openedAt = performance.now();
  #entries: Entry[];
  #heldThen: number;
  #savedAt = performance.now();
  #saving: Promise<void> | undefined;
  #hasState: boolean;
  #ended = false;

  constructor(options: FileOptions) {
    this.#options = options;
    this.#entries = options.entries;
    this.#hasState = options.part.isOld;
    this.target = { kind: "file", path: options.part.path };
    this.done = new Spans(options.entries.map(([start, end]) => ({ start, end })));
    this.#heldThen = this.done.size;
  }

  advance(): void {
    const elapsed = performance.now() - this.#savedAt;
    if (this.#saving || elapsed < CHECKPOINT_INTERVAL) return;
    // A flush that is under way at the end holds up the rename and the exit, to save a second's work.
    const held = this.done.size;
    const isNearlyDone = (this.#options.origin?.size ?? 0) - held < (held - this.#heldThen) / elapsed * 1000;
    if (isNearlyDone && elapsed < 2 * CHECKPOINT_INTERVAL) return;
    this.#heldThen = held;
    this.#saving = this.save()
      .catch((error) => this.#ended || error.code === "descriptors" || this.#options.backchannel.fail(error))
      .then(() => this.#saving = undefined);
  }

  samples(): Sample[] {
    return readSamples(this.target, this.done.list);
  }

  /** Records what is done, once it is on the disk. */
  async save(): Promise<void> {
    const { part, origin } = this.#options;
    const spans = [...this.done.list];
    const isStale = (): boolean => this.#ended;
    this.#savedAt = performance.now();
    if (!origin || spans.length === 0) return;
    this.#hasState = true;
    try {
      // A handle of its own: the download may end, and close the other, while the disk is busy.
      using file = Deno.openSync(part.path, { read: true, write: true });
      const { extendLedger } = await import("./ledger.ts");
      const entries = await extendLedger(file, this.#entries, spans, isStale);
      if (!isStale()) await file.syncData();
      await writeState(part.path, origin, entries, isStale);
      this.#entries = entries;
    } catch (error) {
      throw localError(error, "save the progress of", part.path);
    }
  }

  async commit(): Promise<void> {
    const { path, part, modified, force, fsync } = this.#options;
    try {
      if (modified !== undefined) setTime(part.file, modified);
      if (fsync) await part.file.sync();
      if (!force && performance.now() - this.#openedAt > STILL_FREE && inspectPath(path)) {
        throw new LocalError("exists", `${path} appeared during the download; replace it with --force`);
      }
      await moveFile(part.path, path, partPath(path));
    } catch (error) {
      throw localError(error, "finish", path);
    }
    this.#ended = true;
    if (this.#hasState) removeState(part.path);
    if (fsync) await syncFolder(folderOf(path));
    part.release();
  }

  async abort(keep: boolean): Promise<void> {
    const { part, origin } = this.#options;
    if (this.#ended) return;
    try {
      if (keep && origin && this.done.size > 0) await this.#saveLast();
      this.#ended = true;
      if (!keep || this.#entries.length === 0) {
        removeIfThere(part.path);
        removeState(part.path);
      }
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

function setTime(file: Deno.FsFile, modified: number): void {
  try {
    file.utimeSync(new Date(), new Date(modified));
  } catch {
    // A file system that keeps no times, or not this one, is no reason to lose the file.
  }
}
