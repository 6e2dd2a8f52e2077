import { hasCode } from "./error_code.ts";
import { isDiskFailure, isUnsupported, localError } from "./local_error.ts";
import { IS_WINDOWS, isGranted, sleep } from "./system.ts";
import { descriptorOf, folderOf, isWindowsDevice } from "./paths.ts";

function isAbsent(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound;
}

/** `isLinked`: the path is a symbolic link, and the rest describes what it leads to. */
export type PathInfo = Deno.FileInfo & { isLinked?: boolean };

/**
 * What is at `path`, if anything. A link counts as what it leads to, or as itself if that is nothing. Names such as
 * /dev/stdout and NUL count as nothing: Deno and Windows may refuse to look at them.
 */
export function inspectPath(path: string): PathInfo | undefined {
  if (descriptorOf(path) !== undefined || isWindowsDevice(path)) return undefined;
  let info: Deno.FileInfo | undefined;
  // Most paths are absent, and the stack trace of that error would cost more than writing a small file does.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    info = Deno.lstatSync(path);
    return info.isSymlink ? { ...Deno.statSync(path), isLinked: true } : info;
  } catch (error) {
    if (isAbsent(error)) return info;
    throw localError(error, "use", path);
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

export function removeIfThere(path: string): boolean {
  try {
    Deno.removeSync(path);
    return true;
  } catch (error) {
    if (isAbsent(error)) return false;
    throw localError(error, "remove", path);
  }
}

/** Runs `create`, and once more after making the folder of `path` if that was missing. */
export function inFolderOf<T>(path: string, create: () => T): T {
  try {
    return create();
  } catch (error) {
    if (!isAbsent(error)) throw error;
    Deno.mkdirSync(folderOf(path), { recursive: true });
    return create();
  }
}

/** On Windows a virus scanner or an indexer holds a new file for a moment, and a rename fails meanwhile. */
export async function despiteScanners(rename: () => void): Promise<void> {
  for (let wait = 10;; wait *= 2) {
    try {
      return rename();
    } catch (error) {
      if (!IS_WINDOWS || wait > 2000 || !hasCode(error, "EACCES", "EBUSY")) throw error;
    }
    await sleep(wait);
  }
}

/** Whether a rename failed where a copy may work. EBUSY: the target is a mount point, as in a container. */
export function isRenameRefused(error: unknown): boolean {
  return isUnsupported(error) || hasCode(error, "EXDEV") ||
    (!IS_WINDOWS && hasCode(error, "EACCES", "EBUSY"));
}

/** Renames, and makes the folder of `to` if need be. False where only a copy can do it. */
export async function tryRename(from: string, to: string): Promise<boolean> {
  try {
    await despiteScanners(() => inFolderOf(to, () => Deno.renameSync(from, to)));
    return true;
  } catch (error) {
    if (isRenameRefused(error)) return false;
    throw error;
  }
}

/** Dates a file, to the millisecond. A file system that keeps no times, or not this one, is no reason to fail. */
export function setModified(file: Deno.FsFile | string, modified: number | undefined): void {
  if (modified === undefined) return;
  try {
    if (typeof file === "string") Deno.utimeSync(file, new Date(), new Date(modified));
    else file.utimeSync(new Date(), new Date(modified));
  } catch (error) {
    if (isDiskFailure(error)) throw error;
  }
}

/** Waits until the file's bytes, and with "all" its times too, are on the disk, if the file system can tell. */
export async function flush(file: Deno.FsFile, what: "data" | "all" = "data"): Promise<void> {
  try {
    await (what === "all" ? file.sync() : file.syncData());
  } catch (error) {
    if (!isUnsupported(error)) throw error;
  }
}

/** Tells a file from any other that exists at the same time. */
export function fileId({ dev, ino }: Deno.FileInfo): string {
  return `${dev}:${ino}`;
}

/** Whether `path` still names the open `file`. */
export function isAt(file: Deno.FsFile, path: string): boolean {
  try {
    return fileId(Deno.lstatSync(path)) === fileId(file.statSync());
  } catch (error) {
    if (isAbsent(error) || hasCode(error, "ESTALE")) return false;
    throw error;
  }
}

/** Writes all of `bytes`, where one call may take only some. */
export function writeAll(file: Pick<Deno.FsFile, "writeSync">, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length;) written += progress(file.writeSync(bytes.subarray(written)));
}

/** Like {@link writeAll}, without blocking the thread. */
export async function writeAllAsync(file: Pick<Deno.FsFile, "write">, bytes: Uint8Array): Promise<void> {
  for (let written = 0; written < bytes.length;) {
    written += progress(await file.write(bytes.subarray(written)));
  }
}

function progress(written: number): number {
  if (written > 0) return written;
  throw new Error("it takes no more bytes");
}

/** Creates `path` for writing. What was there is removed first, so that nothing is written through a link. */
export function createAnew(path: string, mode?: number): Deno.FsFile {
  const options = { write: true, createNew: true, mode };
  try {
    return Deno.openSync(path, options);
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
  }
  Deno.removeSync(path);
  return Deno.openSync(path, options);
}

/**
 * Replaces `path` in one step by way of `PATH.new`, or directly where there is no rename. If `isStale` turns true
 * on the way, `path` stays as it is.
 */
export async function replaceSmallFile(path: string, text: string, isStale: () => boolean): Promise<void> {
  const bytes = new TextEncoder().encode(text);
  const fresh = `${path}.new`;
  if (isStale() || !await writeFlushed(fresh, bytes, isStale)) return;
  try {
    await despiteScanners(() => isStale() ? removeIfThere(fresh) : Deno.renameSync(fresh, path));
  } catch (error) {
    removeIfThere(fresh);
    if (!isRenameRefused(error)) throw error;
    if (!isStale()) await writeFlushed(path, bytes, () => false);
  }
}

/** Leaves no file if it fails or `isStale` turns true. */
async function writeFlushed(path: string, bytes: Uint8Array, isStale: () => boolean): Promise<boolean> {
  using file = createAnew(path);
  let isWanted = false;
  try {
    writeAll(file, bytes);
    await flush(file);
    return isWanted = !isStale();
  } finally {
    if (!isWanted && isAt(file, path)) removeIfThere(path);
  }
}

/** Makes a folder's names durable where the system can: Windows and some network disks cannot. */
export async function syncFolder(path: string): Promise<void> {
  try {
    using folder = await Deno.open(path);
    await folder.sync();
  } catch (error) {
    if (isDiskFailure(error)) throw localError(error, "flush", path);
  }
}

/** The bytes that `folder` has room for; unknown without the permission to ask. */
export async function freeSpace(folder: string): Promise<number | undefined> {
  if (!isGranted({ name: "sys", kind: "statfs" })) return undefined;
  try {
    const stats: { bavail: number; blocks: number; bsize: number; frsize?: number } =
      (await import("node:fs")).statfsSync(folder);
    // Some network and virtual file systems report no size at all.
    return stats.blocks > 0 ? stats.bavail * (stats.frsize || stats.bsize) : undefined;
  } catch {
    return undefined;
  }
}
