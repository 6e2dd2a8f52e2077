import { HaulError } from "../../../util/errors.ts";
import { localError } from "../../../util/local_error.ts";
import { IS_WINDOWS } from "../../../util/system.ts";
import { lookAt, pathBelow } from "../../root.ts";
import type { ExtractionOptions } from "../options.ts";
import { attempt, onDisk, removeIfEmpty } from "./disk.ts";
import { below, STAGING_PREFIX } from "../entry_path.ts";

const STAGING_NAME = /^\.haul-extract-[0-9a-f]{12}$/;
const LARGE_FOLDER_ENTRIES = 1000;

/** Folders made for extractions that have not succeeded. In a batch, the last to fail removes them. */
const madeFolders = new Set<string>();
/** Folders too large to list again for every archive of a batch. */
const largeFolders = new Set<string>();

/** A hidden folder inside the destination, locked for as long as its extraction lives. */
export class Staging {
  readonly path: string;
  /** The folder that the archive is unpacked into. It cannot be removed or replaced while it holds `path`. */
  readonly destination: string;
  readonly #lock: Deno.FsFile;

  private constructor(path: string, destination: string, lock: Deno.FsFile) {
    this.path = path;
    this.destination = destination;
    this.#lock = lock;
  }

  /** Creates the destination if need be, and clears it of what killed runs left. */
  static async open({ dir: root, subfolder = "." }: ExtractionOptions): Promise<Staging> {
    const dir = /^\.?\/?$/.test(subfolder) ? root : pathBelow(root, subfolder);
    // This check comes first, as cleaning up through a link would remove files outside the root.
    pathBelow(root, `${subfolder || "."}/`);
    await removeAbandoned(dir);
    const ancestry = ancestryOf(dir);
    for (let triesLeft = 5;; triesLeft--) {
      const path = below(dir, STAGING_PREFIX + crypto.randomUUID().slice(-12));
      try {
        for (const folder of ancestry) {
          if (lookAt(folder)) break;
          madeFolders.add(folder);
        }
        pathBelow(root, `${subfolder || "."}/`, { create: true });
        Deno.mkdirSync(path, { mode: 0o700 });
        return new Staging(path, dir, createLock(path));
      } catch (error) {
        if (!(error instanceof HaulError)) attempt(() => Deno.removeSync(path, { recursive: true }));
        // Another process may have removed the folder as abandoned before it was locked.
        const raced = error instanceof Deno.errors.NotFound || error instanceof Deno.errors.AlreadyExists;
        if (raced && triesLeft > 0) continue;
        removeMadeFolders(ancestry);
        throw localError(error, "write to", dir);
      }
    }
  }

  /** Makes a folder in the staging folder. */
  folder(name: string): string {
    const path = `${this.path}/${name}`;
    onDisk("create", path, () => Deno.mkdirSync(path));
    return path;
  }

  /** Removes the staging folder and, unless `succeeded`, the empty folders that were made to hold it. */
  async close(succeeded: boolean): Promise<void> {
    await removeLocked(this.path, this.#lock);
    const ancestry = ancestryOf(this.destination);
    if (succeeded) ancestry.forEach((folder) => madeFolders.delete(folder));
    else removeMadeFolders(ancestry);
  }
}

/** `dir` and the folders above it, innermost first. */
function ancestryOf(dir: string): string[] {
  const parts = dir.split(IS_WINDOWS ? /[/\\]/ : "/");
  return parts.flatMap((part, index) => /^\.{0,2}$/.test(part) ? [] : parts.slice(0, index + 1).join("/"))
    .reverse();
}

function removeMadeFolders(ancestry: string[]): void {
  for (const folder of ancestry) {
    if (madeFolders.has(folder) && removeIfEmpty(folder)) madeFolders.delete(folder);
  }
}

function createLock(path: string): Deno.FsFile {
  const lock = Deno.openSync(`${path}/lock`, { write: true, createNew: true });
  // A disk without locks throws here, and for a run that cleans up too, which then leaves the folder alone.
  let taken = false;
  attempt(() => taken = !lock.tryLockSync(true));
  if (!taken && lookAt(`${path}/lock`)) return lock;
  lock.close();
  throw new Deno.errors.NotFound("another run removed the staging folder");
}

async function removeLocked(path: string, lock: Deno.FsFile): Promise<void> {
  const removed = await Deno.remove(path, { recursive: true }).then(() => true, () => false);
  lock.close();
  // Windows and NFS keep a folder while a file in it is open. What still stays, the next run removes.
  if (!removed) await Deno.remove(path, { recursive: true }).catch(() => {});
}

async function removeAbandoned(dir: string): Promise<void> {
  if (largeFolders.has(dir)) return;
  let entries: Deno.DirEntry[] = [];
  attempt(() => entries = [...Deno.readDirSync(dir)]);
  if (entries.length > LARGE_FOLDER_ENTRIES) largeFolders.add(dir);
  for (const { name, isDirectory } of entries) {
    if (!isDirectory || !STAGING_NAME.test(name)) continue;
    const lock = lockIfAbandoned(below(dir, name));
    if (lock) await removeLocked(below(dir, name), lock);
  }
}

function lockIfAbandoned(path: string): Deno.FsFile | undefined {
  let lock: Deno.FsFile | undefined;
  try {
    lock = Deno.openSync(`${path}/lock`, { write: true, createNew: !lookAt(`${path}/lock`) });
    if (lock.tryLockSync(true)) return lock;
  } catch {
    // It is another user's, or it has just been removed.
  }
  lock?.close();
  return undefined;
}
