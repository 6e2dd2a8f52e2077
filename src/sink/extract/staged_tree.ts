import { localError } from "../../util/local_error.ts";
import { printable } from "../../text/printable.ts";
import { isAbsolute } from "../../util/paths.ts";
import { writeAll } from "../../pool/target.ts";
import { placementAt } from "./conflict.ts";
import { attempt, lookAt, onDisk } from "./disk.ts";
import { below, entryPath, parentOf } from "./entry_path.ts";
import { quoted, refused } from "./archive_errors.ts";
import type { Limits } from "./limits.ts";
import type { ExtractionOptions } from "./options.ts";
import type { Staging } from "./staging.ts";
import { checkTarget, createSymlinks, probeSymlinks } from "./symlinks.ts";

/** What is kept of an entry's metadata. `mtime` is in seconds. */
export interface Attributes {
  mode: number;
  mtime: number;
}

/** A file's bytes in order; a number is a hole of that length. */
export type Content = AsyncIterable<Uint8Array | number>;

export interface Folder {
  /** The destination has this folder already, so what goes into it may conflict. */
  merges: boolean;
  attributes?: Attributes;
}

/**
 * The archive's tree as it grows in the staging folder. Symbolic links are made last, so that no entry can
 * be written through one. Paths are those that `pathOf` returns.
 */
export class StagedTree {
  readonly root: string;
  /** Parents come before their children. */
  readonly folders = new Map<string, Folder>([["", { merges: true }]]);
  readonly totals = { entries: 0, bytes: 0 };
  readonly #symlinks = new Map<string, string>();
  readonly #warned = new Set<string>();

  constructor(
    readonly options: ExtractionOptions,
    readonly staging: Staging,
    readonly limits: Limits,
    readonly signal: AbortSignal,
  ) {
    this.root = staging.folder("tree");
  }

  /** Where the entry `name` goes; empty if it is stripped away. */
  pathOf(name: string): string {
    if (isAbsolute(name)) this.warnOnce("absolute", "absolute names are unpacked inside the folder");
    return entryPath(name, this.options.stripComponents);
  }

  /** Warns of the first case of each kind, so that a large archive cannot flood the terminal. */
  warnOnce(kind: string, message: string): void {
    if (this.#warned.has(kind)) return;
    this.#warned.add(kind);
    this.options.onWarning(`${printable(this.options.name)}: ${message}`);
  }

  /** Makes the folders above a file or link, and refuses it if something is in its way. */
  prepare(path: string): void {
    const { merges } = this.#folder(parentOf(path));
    if (merges) placementAt(this.#destination(path), false, this.options.force);
  }

  addFolder(path: string, attributes: Attributes): void {
    this.#folder(path, attributes.mode).attributes = attributes;
    this.totals.entries++;
  }

  async addFile(path: string, { mode, mtime }: Attributes, content: Content): Promise<void> {
    const shown = this.#destination(path);
    const open = { write: true, createNew: true, mode: mode & 0o777 };
    using file = this.#create(path, (staged) => Deno.openSync(staged, open));
    let size = 0;
    for await (const piece of content) {
      size += typeof piece === "number" ? piece : piece.length;
      onDisk("write", shown, () => {
        if (typeof piece !== "number") return writeAll(file, piece);
        file.truncateSync(size);
        file.seekSync(size, Deno.SeekMode.Start);
      });
    }
    if (!attempt(() => file.utimeSync(mtime, mtime))) this.warnOnce("times", "some times could not be set");
    if (this.options.fsync) {
      await file.sync().catch((error) => Promise.reject(localError(error, "write", printable(shown))));
    }
    this.totals.bytes += size;
  }

  addSymlink(path: string, target: string): void {
    checkTarget(path, target);
    this.limits.countIndex(path.length + target.length);
    if (this.#symlinks.size === 0) probeSymlinks(this.staging.path, this.#destination(path));
    this.#create(path, (staged) => this.#clear(path, staged));
    this.#symlinks.set(path, target);
  }

  addHardLink(path: string, targetName: string): void {
    const target = this.pathOf(targetName);
    const symlink = this.#symlinks.get(target);
    if (symlink !== undefined) return this.addSymlink(path, symlink);
    const source = `${this.root}/${target}`;
    const info = lookAt(source);
    if (!info?.isFile) {
      throw refused(`${quoted(path)} is a hard link to ${quoted(targetName)}, which it has not unpacked`);
    }
    // GNU tar stores a file that was named twice as a link to itself.
    if (target === path) return;
    this.#create(path, (staged) => {
      this.#clear(path, staged);
      if (attempt(() => Deno.linkSync(source, staged))) return;
      this.limits.countContent(info.size);
      Deno.copyFileSync(source, staged);
    });
  }

  leaveOutDevice(name: string): void {
    this.warnOnce("device", `devices and pipes are left out, such as ${quoted(name)}`);
  }

  /** Call this after the last entry. */
  finish(): Promise<void> {
    return createSymlinks(this.#symlinks, this.root, this.options.dir, this.signal);
  }

  #create<T>(path: string, create: (staged: string) => T): T {
    this.prepare(path);
    this.#symlinks.delete(path);
    this.totals.entries++;
    const staged = `${this.root}/${path}`;
    return onDisk("create", this.#destination(path), () => {
      try {
        return create(staged);
      } catch (error) {
        if (!this.#clear(path, staged)) throw error;
        return create(staged);
      }
    });
  }

  /** Of two entries with one name the later wins, as in tar. Says whether there was an earlier one. */
  #clear(path: string, staged: string): boolean {
    const earlier = lookAt(staged);
    if (!earlier) return false;
    if (earlier.isDirectory) throw refused(`${quoted(path)} is both a folder and a file or link`);
    if (!Deno.realPathSync(staged).endsWith(path.slice(path.lastIndexOf("/") + 1))) {
      this.warnOnce("case", `${quoted(path)} replaces an entry whose name is the same to this disk`);
    }
    Deno.removeSync(staged);
    return true;
  }

  #folder(path: string, mode = 0o777): Folder {
    const known = this.folders.get(path);
    if (known) return known;
    const parent = this.#folder(parentOf(path));
    if (this.#symlinks.has(path)) throw refused(`it has entries below the link ${quoted(path)}`);
    this.limits.countIndex(path.length);
    const destination = this.#destination(path);
    const folder = {
      merges: parent.merges && placementAt(destination, true, this.options.force) === "merge",
    };
    const staged = `${this.root}/${path}`;
    onDisk("create", destination, () => {
      try {
        Deno.mkdirSync(staged, { mode: mode & 0o777 | 0o700 });
      } catch (error) {
        if (!(error instanceof Deno.errors.AlreadyExists)) throw error;
        if (!lookAt(staged)?.isDirectory) throw refused(`${quoted(path)} is both a folder and a file`);
      }
    });
    this.folders.set(path, folder);
    return folder;
  }

  #destination(path: string): string {
    return below(this.options.dir, path);
  }
}
