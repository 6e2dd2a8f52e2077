import { isAbsolute, join, relative, sep } from "node:path";
import { UsageError } from "../util/errors.ts";
import { isOutOfDescriptors, localError } from "../util/local_error.ts";
import { IS_WINDOWS } from "../util/system.ts";
import { printable } from "../text/printable.ts";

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

  /** What may be served from the subfolder at `names`, in the order of names. */
  async *entries(names: string[]): AsyncIterable<Entry> {
    const listed = await Array.fromAsync(Deno.readDir(join(this.root, ...names)));
    for (const { name, isSymlink } of listed.sort((a, b) => a.name < b.name ? -1 : 1)) {
      const found = await this.find([...names, name]);
      if (found) yield { ...found, name, isLink: isSymlink };
    }
  }

  #allows(names: string[]): boolean {
    return (this.recursive || names.length <= 1) && names.every((name) => !FORBIDDEN.test(name));
  }
}
