// The folder that a lock's paths start from.
import type { BatchOptions, Job } from "../batch/job.ts";
import { scratchPath } from "../naming/part_names.ts";
import { claimFile } from "../sink/file/claim.ts";
import { printable } from "../text/printable.ts";
import { UsageError } from "../util/errors.ts";
import { inspectPath } from "../util/files.ts";
import { baseName, currentFolder, endsInSeparator, folderOf, joinPath } from "../util/paths.ts";
import { IS_WINDOWS } from "../util/system.ts";

export class Root {
  /** As a job's `dir`, which lies inside the batch's own. */
  readonly jobDir: string | undefined;
  /** For the file system. */
  readonly place: string;
  /** The name that the command gives to its one file, if it gives one. */
  readonly fileName: string | undefined;
  readonly #shown: string;
  readonly #cwd: string;
  readonly #names: string[];

  /**
   * The destination of a `lone` job is the root or, if the source is one file and the destination names no folder,
   * lies in the root. The jobs of a list all lie below the batch's folder.
   */
  constructor({ cwd = ".", dir, extract }: BatchOptions, lone: Job | undefined, isOneFile: boolean) {
    this.#cwd = joinPath(currentFolder(), cwd);
    this.jobDir = lone?.output === undefined ? lone?.dir : joinPath(lone.dir, lone.output);
    const isNamedFile = isOneFile && !extract && lone?.output !== undefined &&
      !endsInSeparator(lone.output) &&
      !inspectPath(joinPath(cwd, joinPath(dir, this.jobDir!)))?.isDirectory;
    if (isNamedFile) {
      this.fileName = baseName(this.jobDir!);
      this.jobDir = this.fileName === this.jobDir ? undefined : folderOf(this.jobDir!);
    }
    this.#shown = this.jobDir === undefined ? dir ?? "" : joinPath(dir, this.jobDir);
    this.place = joinPath(cwd, this.#shown) || ".";
    this.#names = namesOf(joinPath(this.#cwd, this.#shown));
  }

  /** A lock's path as results and messages spell it. */
  shown(path: string): string {
    return joinPath(this.#shown, path) || ".";
  }

  /** A lock's path for the file system. */
  placeOf(path: string): string {
    return joinPath(this.place, path);
  }

  /** The lock's path for a result's. Throws if that is outside the root. */
  pathOf(shown: string): string {
    const path = this.#relative(shown);
    if (path !== undefined) return path;
    throw new UsageError(
      `${
        printable(shown)
      } is outside the folder, and a lock holds no such path; name a folder above it with -d`,
    );
  }

  /** Whether `path` is the file that the user calls `given`. */
  isAt(path: string, given: string): boolean {
    return baseName(path) === baseName(given) && path === this.#relative(given);
  }

  /**
   * Waits until no other haul fills the root for `key`, and keeps others out until the result is disposed of. Whoever
   * comes later then finds the files in place. A folder that cannot be written needs no turns.
   */
  async takeTurn(key: string, onWait: () => void, signal?: AbortSignal): Promise<Disposable | undefined> {
    try {
      return await claimFile(scratchPath(this.placeOf("turn"), key), onWait, signal);
    } catch {
      signal?.throwIfAborted();
      return undefined;
    }
  }

  /** Nothing if `shown` is outside the root. */
  #relative(shown: string): string | undefined {
    const names = namesOf(joinPath(this.#cwd, shown));
    const isBelow = this.#names.every((name, index) => name === names[index]);
    return isBelow ? names.slice(this.#names.length).join("/") : undefined;
  }
}

/** The components of an absolute path, with `.` and `..` resolved. `node:path` would delay the first request. */
function namesOf(path: string): string[] {
  const names: string[] = [];
  for (const name of path.split(IS_WINDOWS ? /[/\\]/ : "/")) {
    if (name === "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return names;
}
