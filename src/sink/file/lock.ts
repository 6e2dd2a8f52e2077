import { hasCode } from "../../util/error_code.ts";
import { InUseError, LocalError } from "../../util/errors.ts";
import { inFolderOf, isAt } from "../../util/files.ts";
import { isDiskFailure, isUnsupported } from "../../util/local_error.ts";

const LOCK_ATTEMPTS = 8;

export interface OpenFile {
  path: string;
  file: Deno.FsFile;
  /** Whether it was there already. */
  isOld: boolean;
}

export interface LockedFile extends OpenFile {
  /** False where the file system has no locks. */
  isLocked: boolean;
}

/** Opens or creates `path` and locks it. If another process holds it, the error names the partial file `part`. */
export function lockFile(path: string, part: string = path): LockedFile {
  for (let attempt = 1;; attempt++) {
    const isLast = attempt === LOCK_ATTEMPTS;
    const startedAt = performance.now();
    let opened: OpenFile | undefined;
    try {
      opened = openOrCreate(path);
      const isLocked = lock(opened, part);
      // Even a new file can have been opened, filled and renamed by another process, if this one was held up.
      const isUntouched = !opened.isOld && performance.now() - startedAt < 1;
      // The holder before us may have renamed or removed the file between our open and its unlock. If the two
      // never agree, the file system makes its inode numbers up.
      if (isUntouched || isLast || isAt(opened.file, path)) return { ...opened, isLocked };
    } catch (error) {
      if (isLast || !(error instanceof Deno.errors.NotFound)) {
        opened?.file.close();
        throw error;
      }
    }
    opened?.file.close();
  }
}

export function openOrCreate(path: string): OpenFile {
  try {
    const file = inFolderOf(path, () => openBothWays(path, { write: true, createNew: true }));
    return { path, file, isOld: false };
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
  }
  // Writing through a link would harm the file that it leads to.
  if (!Deno.lstatSync(path).isFile) {
    throw new LocalError("exists", `${path} is not a regular file; remove it`);
  }
  return { path, file: openBothWays(path, { read: true }), isOld: true };
}

/** A mount that writes only in sequence may refuse to open for both. There `oneWay` is enough to hold the lock. */
function openBothWays(path: string, oneWay: Deno.OpenOptions): Deno.FsFile {
  try {
    return Deno.openSync(path, { ...oneWay, read: true, write: true });
  } catch (error) {
    if (!isUnsupported(error)) throw error;
    return Deno.openSync(path, oneWay);
  }
}

function lock({ file, isOld }: OpenFile, part: string): boolean {
  try {
    if (file.tryLockSync(true)) return true;
  } catch (error) {
    if (isDiskFailure(error)) throw error;
    // SMB reports another holder as EACCES. Any other error means that there are no locks here.
    if (!(isOld && hasCode(error, "EACCES"))) return false;
  }
  throw new InUseError(part);
}
