import { LocalError } from "../../util/errors.ts";
import {
  createAnew,
  flush,
  inspectPath,
  isRenameRefused,
  removeIfThere,
  setModified,
  tryRename,
  writeAll,
} from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { diskTraits } from "./disk_traits.ts";
import type { PartFile } from "./part_file.ts";
import { lookAt } from "../root.ts";
import { scratchPath } from "../../naming/part_names.ts";

const STEP = 1 << 20;

export interface CopyOptions {
  modified: number | undefined;
  signal: AbortSignal | undefined;
  /** Throws if the name may no longer be taken. */
  checkName(): void;
}

/** Gives a finished partial file the name `path` where it cannot be renamed to that. `part` is left as it is. */
export async function copyIntoPlace(part: PartFile, path: string, options: CopyOptions): Promise<void> {
  using source = part.reopen();
  if (
    diskTraits(path).canRename && await copyAndRename(source, path, scratchPath(path, part.path), options)
  ) return;
  options.checkName();
  await copyOver(source, path, scratchPath(part.path), options);
}

/** False if the rename is refused after all, as some mounts do only when the target exists. */
async function copyAndRename(
  source: Deno.FsFile,
  path: string,
  scratch: string,
  options: CopyOptions,
): Promise<boolean> {
  try {
    await copy(source, createAnew(scratch), scratch, options);
    options.checkName();
    if (await tryRename(scratch, path)) return true;
  } catch (error) {
    removeIfThere(scratch);
    throw error;
  }
  removeIfThere(scratch);
  return false;
}

/** Writes under the final name. A file that is there waits in `backup`, and is put back if the copy fails. */
async function copyOver(
  source: Deno.FsFile,
  path: string,
  backup: string,
  options: CopyOptions,
): Promise<void> {
  const old = inspectPath(path);
  const oldTime = old?.mtime?.getTime();
  let isTouched = false;
  try {
    if (old?.isFile) {
      using file = Deno.openSync(path);
      await copy(file, createAnew(backup), backup, { modified: oldTime, signal: options.signal });
    }
    const target = createOrEmpty(path);
    isTouched = true;
    await copy(source, target, path, options);
  } catch (error) {
    if (old?.isFile && (isTouched || !inspectPath(path))) await restore(backup, path, oldTime);
    else if (isTouched) removeIfThere(path);
    removeIfThere(backup);
    throw error;
  }
  if (old) removeIfThere(backup);
}

async function restore(backup: string, path: string, modified: number | undefined): Promise<void> {
  try {
    using file = Deno.openSync(backup);
    await copy(file, createOrEmpty(path), path, { modified });
  } catch (error) {
    const { message } = localError(error, "replace", path);
    if (diskTraits(path).canRemove) removeIfThere(path);
    throw new LocalError("io", `${message}; the old file is kept as ${backup}`, { cause: error });
  }
}

/** A file that is a mount point, or lies on a mount that allows no removal, can still be overwritten. */
function createOrEmpty(path: string): Deno.FsFile {
  try {
    return createAnew(path);
  } catch (error) {
    if (!isRenameRefused(error) || !lookAt(path)?.isFile) throw error;
    return Deno.openSync(path, { write: true, truncate: true });
  }
}

/** Writes all of `source` in order to `target`, which is open at `path`, and closes that. */
async function copy(
  source: Deno.FsFile,
  target: Deno.FsFile,
  path: string,
  { modified, signal }: Partial<CopyOptions>,
): Promise<void> {
  let size: number;
  {
    using _closed = target;
    size = source.statSync().size;
    const buffer = new Uint8Array(Math.min(STEP, size));
    for (let copied = source.seekSync(0, Deno.SeekMode.Start); copied < size;) {
      signal?.throwIfAborted();
      const count = await source.read(buffer);
      if (!count) break;
      // Deno may duplicate the handle for an async call, and rclone ends the upload when any duplicate closes.
      writeAll(target, buffer.subarray(0, count));
      copied += count;
    }
    await flush(target);
  }
  // A mounted bucket may upload on close, and Deno does not report a close that fails.
  if (inspectPath(path)?.size !== size) {
    throw new LocalError("io", `${path} was not stored whole; check the disk or its mount`);
  }
  setModified(path, modified);
}
