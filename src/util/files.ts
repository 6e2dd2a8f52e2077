import { localError } from "./local_error.ts";
import { IS_WINDOWS, isGranted, sleep } from "./system.ts";
import { folderOf } from "./paths.ts";

function isAbsent(error: unknown): boolean {
  return error instanceof Deno.errors.NotFound;
}

/** What is at `path`, if anything. A link counts as what it leads to, or as itself if that is nothing. */
export function inspectPath(path: string): Deno.FileInfo | undefined {
  let info: Deno.FileInfo | undefined;
  try {
    info = Deno.lstatSync(path);
    return info.isSymlink ? Deno.statSync(path) : info;
  } catch (error) {
    if (isAbsent(error)) return info;
    throw localError(error, "use", path);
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
      if (!IS_WINDOWS || wait > 2000 || !/os error (5|32|33)\b/.test(String(error))) throw error;
    }
    await sleep(wait);
  }
}

/** Renames; between file systems it copies to `spare`, beside `to`, and renames that. */
export async function moveFile(from: string, to: string, spare: string): Promise<void> {
  try {
    return await despiteScanners(() => inFolderOf(to, () => Deno.renameSync(from, to)));
  } catch (error) {
    if (!/cross-device|different disk|EXDEV/i.test(String(error))) throw error;
  }
  try {
    await Deno.copyFile(from, spare);
    const { mtime } = await Deno.stat(from);
    if (mtime) await Deno.utime(spare, new Date(), mtime);
    {
      using copy = await Deno.open(spare, { write: true });
      await copy.sync();
    }
    await Deno.rename(spare, to);
  } finally {
    removeIfThere(spare);
  }
  await Deno.remove(from);
}

/** Makes a folder's names durable where the system can: Windows and some network disks cannot. */
export async function syncFolder(path: string): Promise<void> {
  try {
    using folder = await Deno.open(path);
    await folder.sync();
  } catch {
    // The files themselves are synced already.
  }
}

/** The bytes that `folder` has room for; unknown without the permission to ask. */
export async function freeSpace(folder: string): Promise<number | undefined> {
  if (!isGranted({ name: "sys", kind: "statfs" })) return undefined;
  try {
    const { bavail, bsize, blocks } = (await import("node:fs")).statfsSync(folder);
    // Some network and virtual file systems report no size at all.
    return blocks > 0 ? bavail * bsize : undefined;
  } catch {
    return undefined;
  }
}
