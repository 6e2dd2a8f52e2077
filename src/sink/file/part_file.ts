import { LocalError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { stableHash } from "../../text/stable_hash.ts";
import { inFolderOf, removeIfThere } from "../../util/files.ts";
import { baseName, folderOf, joinPath } from "../../util/paths.ts";
import { FileStore, type Target } from "../../pool/target.ts";

const SUFFIX = ".downloading";
/** With `.downloading.json.new` after it, a name of this length still fits a file system's 255 bytes. */
const LONGEST_NAME = 234;

/** Where the unfinished bytes of `path` are kept. `crowded`: files of other folders share `partsDir`. */
export function partPath(path: string, partsDir?: string, crowded = false): string {
  let name = baseName(path);
  if (name.length > LONGEST_NAME / 3 && new TextEncoder().encode(name).length > LONGEST_NAME) {
    name = `${[...name].slice(0, 50).join("")}-${stableHash(name)}`;
  }
  if (partsDir && crowded) name = `${[...name].slice(0, 50).join("")}-${stableHash(path)}`;
  return joinPath(partsDir ?? folderOf(path), name + SUFFIX);
}

/** Whether a download named `name` could be taken for another's partial files. */
export function isPartName(name: string): boolean {
  return /\.downloading(\.json(\.new)?|\.lock)?$/i.test(name);
}

/** `NAME.downloading`, open and locked against other processes until `release`. */
export class PartFile {
  readonly path: string;
  readonly file: Deno.FsFile;
  /** Whether it was there already. */
  readonly isOld: boolean;
  readonly #store: FileStore;
  readonly #lock: Deno.FsFile;

  /** Opens or creates it. */
  static claim(path: string): PartFile {
    try {
      for (;;) {
        const part = PartFile.#tryClaim(path);
        if (part) return part;
      }
    } catch (error) {
      throw localError(error, "create", path);
    }
  }

  static #tryClaim(path: string): PartFile | undefined {
    const { file, isOld } = openOrCreate(path);
    let lock = file;
    let part: PartFile | undefined;
    try {
      // A lock on Windows would shut out this process's own workers too.
      if (IS_WINDOWS) lock = Deno.openSync(`${path}.lock`, { write: true, create: true });
      if (!tryLock(lock)) {
        throw new LocalError("locked", `${path} is in use by another download; wait for it or stop it`);
      }
      // The holder before us may have renamed the file between our opening it and its letting go.
      if ((!isOld || isAt(file, path)) && (lock === file || isAt(lock, `${path}.lock`))) {
        part = new PartFile(path, file, isOld, lock);
      }
      return part;
    } finally {
      if (!part) { for (const handle of new Set([file, lock])) handle.close(); }
    }
  }

  private constructor(path: string, file: Deno.FsFile, isOld: boolean, lock: Deno.FsFile) {
    this.path = path;
    this.file = file;
    this.isOld = isOld;
    this.#lock = lock;
    this.#store = new FileStore(path, file);
  }

  get target(): Target {
    return { kind: "file", path: this.path };
  }

  release(): void {
    if (this.#lock !== this.file) {
      removeIfThere(`${this.path}.lock`);
      this.#lock.close();
    }
    this.#store.close();
  }
}

function openOrCreate(path: string): { file: Deno.FsFile; isOld: boolean } {
  try {
    const file = inFolderOf(path, () => Deno.openSync(path, { read: true, write: true, createNew: true }));
    return { file, isOld: false };
  } catch (error) {
    if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
  }
  // Writing through a link would harm the file that it leads to.
  if (!Deno.lstatSync(path).isFile) {
    throw new LocalError("exists", `${path} is not a regular file; remove it`);
  }
  return { file: Deno.openSync(path, { read: true, write: true }), isOld: true };
}

function tryLock(file: Deno.FsFile): boolean {
  try {
    return file.tryLockSync(true);
  } catch {
    // Some network file systems have no locks; a download is still possible there.
    return true;
  }
}

function isAt(file: Deno.FsFile, path: string): boolean {
  try {
    return file.statSync().ino === Deno.lstatSync(path).ino;
  } catch {
    return false;
  }
}
