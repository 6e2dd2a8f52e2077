import { fileId, inFolderOf, inspectPath, writeAll } from "../../util/files.ts";
import { hasCode } from "../../util/error_code.ts";
import { isOutOfDescriptors, isUnsupported } from "../../util/local_error.ts";
import { folderOf } from "../../util/paths.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { scratchPath } from "../../naming/part_names.ts";

/** What a file system can do, as far as a download depends on it. */
export interface DiskTraits {
  /** A file is written once, from start to end, as on a mounted bucket. */
  isSequential: boolean;
  /** A locked file cannot be used through any other handle, as on SMB and Windows. */
  hasMandatoryLocks: boolean;
  /** A write far past the end leaves a hole. NTFS and FAT write zeros up to it first. */
  hasHoles: boolean;
  /** A file keeps its inode number as it grows, which it does not on FAT under macOS. */
  hasStableIds: boolean;
  /** A time that is set on an open file is still there after it is closed. */
  keepsTimeOnClose: boolean;
  canRename: boolean;
  canRemove: boolean;
}

export const ORDINARY_DISK: DiskTraits = {
  isSequential: false,
  hasMandatoryLocks: IS_WINDOWS,
  hasHoles: !IS_WINDOWS,
  hasStableIds: true,
  keepsTimeOnClose: true,
  canRename: true,
  canRemove: true,
};
const ONE_BYTE = new Uint8Array(1);
const FAR_OFFSET = 256 << 10;
/** After this many milliseconds another disk may be mounted at the same place. */
const REMEMBER_FOR = 60_000;
/** A scratch file older than this many milliseconds is no longer in use by another process. */
const PROBE_TIME = 60_000;

/** By folder and by device, so that a further file costs no system call and a further folder one. */
const known = new Map<string | number, DiskTraits>();
let knownSince = 0;

/** The traits of the file system that `path` lies on. Its folder is made if need be. */
export function diskTraits(path: string): DiskTraits {
  if (performance.now() - knownSince > REMEMBER_FOR) {
    known.clear();
    knownSince = performance.now();
  }
  const folder = folderOf(path);
  let traits = known.get(folder);
  if (traits) return traits;
  try {
    const { dev } = inFolderOf(path, () => Deno.statSync(folder));
    traits = known.get(dev) ?? probe(path);
    known.set(dev, traits).set(folder, traits);
    return traits;
  } catch (error) {
    if (isOutOfDescriptors(error)) throw error;
    // The disk is full or failing, which the download itself will report, or Deno allows only certain names.
    return ORDINARY_DISK;
  }
}

/** Tries each feature on a scratch file beside `path`, and removes the one that a killed run has left. */
function probe(path: string): DiskTraits {
  const usualName = scratchPath(path, "probe");
  const left = inspectPath(usualName);
  // Where nothing can be removed, the first run's scratch file stays, and later runs must not add theirs.
  if (left && isRemovalRefused(usualName) && Date.now() - Number(left.mtime) > PROBE_TIME) {
    return { ...ORDINARY_DISK, canRename: false, canRemove: false };
  }
  // A kill between the rename and the removal leaves this name, which the next probe replaces and removes.
  const secondName = scratchPath(path, "renamed probe");
  try {
    if (!left) return probeAs(usualName, secondName);
  } catch (error) {
    // Another process is probing too, or has taken this probe's file for one that was left.
    if (!(error instanceof Deno.errors.AlreadyExists || error instanceof Deno.errors.NotFound)) throw error;
  }
  return probeAs(scratchPath(path), secondName);
}

function probeAs(name: string, secondName: string): DiskTraits {
  const traits = { ...ORDINARY_DISK };
  const file = createForProbe(name, traits);
  try {
    // Even seconds, which FAT can keep, and far enough ahead not to be the time of the close.
    const date = new Date(Math.ceil(Date.now() / 2000) * 2000 + 10_000);
    probeOpenFile(file, name, date, traits);
    traits.keepsTimeOnClose = Number(Deno.statSync(name).mtime) === date.getTime();
    if (succeeds(() => Deno.renameSync(name, secondName))) name = secondName;
    else {
      // This throws if the file is gone, which says nothing about the disk.
      Deno.lstatSync(name);
      // On Windows a virus scanner may be the cause, so the rename is tried again with the real file.
      traits.canRename = IS_WINDOWS;
    }
  } finally {
    traits.canRemove = !isRemovalRefused(name);
  }
  return traits;
}

function isRemovalRefused(name: string): boolean {
  try {
    Deno.removeSync(name);
    return false;
  } catch (error) {
    // On Windows a virus scanner may be holding the file, which says nothing about the disk.
    return isUnsupported(error) || (!IS_WINDOWS && hasCode(error, "EACCES"));
  }
}

function probeOpenFile(opened: Deno.FsFile, name: string, date: Date, traits: DiskTraits): void {
  using file = opened;
  const id = fileId(file.statSync());
  writeAll(file, ONE_BYTE);
  const useAsWorker = (): void => {
    using other = Deno.openSync(name, { read: true, write: true });
    // The read comes first, as rclone refuses that at once and a write out of order only after a second.
    other.readSync(new Uint8Array(1));
    for (const position of [FAR_OFFSET, 0]) {
      other.seekSync(position, Deno.SeekMode.Start);
      writeAll(other, ONE_BYTE);
    }
  };
  const isLocked = succeeds(() => file.tryLockSync(true));
  if (!succeeds(useAsWorker)) {
    traits.hasMandatoryLocks = isLocked && succeeds(() => file.unlockSync()) && succeeds(useAsWorker);
    traits.isSequential ||= !traits.hasMandatoryLocks;
  }
  const info = Deno.lstatSync(name);
  traits.hasStableIds = fileId(info) === id;
  // A disk with very large blocks takes up far more than the gap, and APFS fills a gap this small but no large one.
  const isFilled = Math.floor((info.blocks ?? 0) * 512 / FAR_OFFSET) === 1;
  traits.hasHoles &&= Deno.build.os === "darwin" ? traits.hasStableIds : !isFilled;
  succeeds(() => file.utimeSync(date, date));
}

function createForProbe(name: string, traits: DiskTraits): Deno.FsFile {
  try {
    return Deno.openSync(name, { read: true, write: true, createNew: true });
  } catch (error) {
    if (!isUnsupported(error)) throw error;
    traits.isSequential = true;
    return Deno.openSync(name, { write: true, createNew: true });
  }
}

/** Mounts refuse a feature with all kinds of errors. Only a shortage says nothing about the feature. */
function succeeds(call: () => unknown): boolean {
  try {
    call();
    return true;
  } catch (error) {
    if (isOutOfDescriptors(error) || hasCode(error, "ENOSPC", "EDQUOT")) throw error;
    return false;
  }
}
