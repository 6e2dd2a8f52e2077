import { FileStore, replacedError, type Target } from "../target.ts";
import { LocalError } from "../../util/errors.ts";
import { fileId, inspectPath, isAt, removeIfThere } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { type DiskTraits, diskTraits, ORDINARY_DISK } from "./disk_traits.ts";
import { type Layout, lockAndOpen, releaseLocks } from "./part_layout.ts";
import { removeState } from "./state_file.ts";

/** A download's unfinished bytes, open and locked against other processes until `release`. */
export class PartFile {
  /** Where the bytes are. The state file lies beside them. */
  readonly path: string;
  readonly file: Deno.FsFile;
  /** Whether it was there already. */
  readonly isOld: boolean;
  /** Of the disk that holds the bytes. */
  readonly traits: DiskTraits;
  readonly claimedAt: number = performance.now();
  readonly #layout: Layout;
  /** Owns `file` once the target has been asked for. */
  #shared: { target: Target; store: FileStore } | undefined;
  #isReleased = false;

  /** Opens or creates the partial file that {@link partPath} has named, for a download of `size` bytes. */
  static claim(path: string, size: number = Infinity): PartFile {
    const layout: Layout = { part: path, size, traits: ORDINARY_DISK, locks: [] };
    try {
      layout.traits = diskTraits(path);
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
  }

  /** How threads find the file. Those on this thread write through its handle. */
  get target(): Target {
    if (!this.#shared) {
      const id = this.traits.hasStableIds ? fileId(this.file.statSync()) : undefined;
      const target = { kind: "file", path: this.path, id } as const;
      this.#shared = { target, store: new FileStore(target, this.file) };
    }
    return this.#shared.target;
  }

  get isReleased(): boolean {
    return this.#isReleased;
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
    (this.#shared?.store ?? this.file).close();
    // An empty `NAME.downloading` stays as long as its bytes do, to show that there is something to resume.
    releaseLocks(this.#layout, ({ path }) => path === this.#layout.part && !!inspectPath(this.path));
  }
}
