import { despiteScanners, flush, isRenameRefused } from "../../../util/files.ts";
import { lookAt } from "../../root.ts";
import { readContent, writeContent } from "../file_content.ts";
import { attempt, ifSupported } from "./disk.ts";

export interface MoveOptions {
  /** Whether a file or link at the new path may be replaced. */
  replace: boolean;
  fsync: boolean;
  signal?: AbortSignal;
}

/** False where the file system cannot rename, as in a mounted bucket, or where `to` is on another file system. */
export async function renameIfPossible(from: string, to: string): Promise<boolean> {
  try {
    await despiteScanners(() => Deno.renameSync(from, to));
    return true;
  } catch (error) {
    if (isRenameRefused(error)) return false;
    throw error;
  }
}

/** Renames a file or link, or else copies and removes it. Returns whether it was copied. */
export async function moveFile(from: string, to: string, options: MoveOptions): Promise<boolean> {
  if (await renameIfPossible(from, to)) return false;
  if (options.replace && lookAt(to)) Deno.removeSync(to);
  await copyFile(from, to, options);
  await removingOnFailure(to, () => Deno.remove(from));
  return true;
}

/** Never overwrites, and removes the copy if it fails. */
async function copyFile(from: string, to: string, options: MoveOptions): Promise<void> {
  const { isSymlink, mode, mtime } = Deno.lstatSync(from);
  if (isSymlink) return Deno.symlinkSync(Deno.readLinkSync(from), to);
  using file = Deno.openSync(to, { write: true, createNew: true, mode: (mode ?? 0o777) & 0o777 });
  await removingOnFailure(to, async () => {
    await writeContent(file, readContent(from, options.signal), to, options.signal);
    if (mtime) ifSupported(() => file.utimeSync(mtime, mtime));
    if (options.fsync) await flush(file, "all");
  });
}

async function removingOnFailure(path: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    attempt(() => Deno.removeSync(path));
    throw error;
  }
}
