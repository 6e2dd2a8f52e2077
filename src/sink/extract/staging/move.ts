import { despiteScanners, flush, isRenameRefused } from "../../../util/files.ts";
import { lookAt } from "../../root.ts";
import { attempt, ifSupported } from "./disk.ts";
import { readContent, writeContent } from "../file_content.ts";

export interface MoveOptions {
  /** Whether a file or link at the new path may be replaced. */
  replace: boolean;
  fsync: boolean;
  signal: AbortSignal;
}

/**
 * Renames a file, link or folder. It copies where the file system cannot rename, as in a mounted bucket, and into a
 * subfolder that is another file system.
 */
export async function moveEntry(from: string, to: string, options: MoveOptions): Promise<void> {
  try {
    return await despiteScanners(() => Deno.renameSync(from, to));
  } catch (error) {
    if (!isRenameRefused(error)) throw error;
  }
  if (options.replace && lookAt(to)) Deno.removeSync(to);
  await copyEntry(from, to, options);
  // A folder's copy is kept if this fails, because part of the original may be gone already.
  if (lookAt(from)?.isDirectory) await Deno.remove(from, { recursive: true }).catch(() => {});
  else await removingOnFailure(to, () => Deno.remove(from));
}

/** Never overwrites, and removes what it made if it fails. */
async function copyEntry(from: string, to: string, options: MoveOptions): Promise<void> {
  const { isSymlink, isDirectory, mode, mtime } = Deno.lstatSync(from);
  const permissions = { mode: (mode ?? 0o777) & 0o777 };
  if (isSymlink) Deno.symlinkSync(Deno.readLinkSync(from), to);
  else if (isDirectory) {
    Deno.mkdirSync(to, permissions);
    await removingOnFailure(to, async () => {
      for (const { name } of Deno.readDirSync(from)) {
        await copyEntry(`${from}/${name}`, `${to}/${name}`, options);
      }
    });
  } else {
    using file = Deno.openSync(to, { write: true, createNew: true, ...permissions });
    await removingOnFailure(to, async () => {
      await writeContent(file, readContent(from, options.signal), to, options.signal);
      if (mtime) ifSupported(() => file.utimeSync(mtime, mtime));
      if (options.fsync) await flush(file, "all");
    });
  }
}

async function removingOnFailure(path: string, work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    attempt(() => Deno.removeSync(path, { recursive: true }));
    throw error;
  }
}
