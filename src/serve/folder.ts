import { isAbsolute, join, relative, sep } from "node:path";
import { UsageError } from "../util/errors.ts";
import { isOutOfDescriptors, localError } from "../util/local_error.ts";
import { IS_WINDOWS } from "../util/system.ts";
import { printable } from "../text/printable.ts";
import { FolderReader } from "./folder_reader.ts";

// On Windows a backslash separates too, and a colon names a drive or a hidden stream.
const FORBIDDEN = IS_WINDOWS ? /^\.|[/\\:\0]/ : /^\.|[/\0]/;

/** A file or subfolder that may be served. */
export interface Found {
  /** With every link resolved. */
  path: string;
  info: Deno.FileInfo;
}

/** One of a folder's entries. */
export interface Entry extends Found {
  name: string;
  isLink: boolean;
}

/** Decides what a folder shows. Requests and listings both ask here, so they cannot disagree. */
export class Folder {
  readonly #reader = new FolderReader();

  private constructor(readonly root: string, readonly recursive: boolean) {}

  static async open(path: string, recursive: boolean): Promise<Folder> {
    try {
      const root = await Deno.realPath(path);
      if (!(await Deno.stat(root)).isDirectory) {
        throw new UsageError(`${printable(path)} is not a folder; name the folder that holds it`);
      }
      return new Folder(root, recursive);
    } catch (error) {
      throw localError(error, "serve", printable(path));
    }
  }

  /** What `names` lead to from the root, if the path asked for and the real one behind its links are both allowed. */
  async find(names: string[]): Promise<Found | undefined> {
    if (!this.#allows(names)) return undefined;
    try {
      const path = await Deno.realPath(join(this.root, ...names));
      const inside = relative(this.root, path);
      if (isAbsolute(inside) || !this.#allows(inside ? inside.split(sep) : [])) return undefined;
      const info = await Deno.lstat(path);
      const isShown = info.isFile || (info.isDirectory && (this.recursive || names.length === 0));
      return isShown ? { path, info } : undefined;
    } catch (error) {
      if (isOutOfDescriptors(error)) throw error;
      return undefined;
    }
  }

  /** What may be served from the subfolder at `names`, in the order of names. Rejects if it cannot be read. */
  async entries(names: string[]): Promise<AsyncIterable<Entry>> {
    return this.#shown(names, await this.#reader.read(join(this.root, ...names)));
  }

  async *#shown(names: string[], listed: readonly Deno.DirEntry[]): AsyncIterable<Entry> {
    for (const { name, isSymlink } of listed) {
      const found = await this.find([...names, name]);
      if (!found || (found.info.isDirectory && await this.#passesThrough(names, found.path))) continue;
      yield { ...found, name, isLink: isSymlink };
    }
  }

  /** A link back to a folder on the way here would make a client that follows links copy the tree again and again. */
  async #passesThrough(names: string[], path: string): Promise<boolean> {
    for (let depth = 0; depth <= names.length; depth++) {
      if (await Deno.realPath(join(this.root, ...names.slice(0, depth))) === path) return true;
    }
    return false;
  }

  #allows(names: string[]): boolean {
    return (this.recursive || names.length <= 1) && names.every((name) => !FORBIDDEN.test(name));
  }
}
