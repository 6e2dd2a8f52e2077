import type { Hash } from "../../../checksum/streaming_hash.ts";
import { ArchiveError } from "../../../util/errors.ts";
import { flush } from "../../../util/files.ts";
import { localError } from "../../../util/local_error.ts";
import { printable } from "../../../text/printable.ts";
import { isAbsolute } from "../../../util/paths.ts";
import { lookAt } from "../../root.ts";
import { attempt, ifSupported, isSettableTime, onDisk, placementAt } from "./disk.ts";
import { below, entryPath, parentOf } from "../entry_path.ts";
import { quoted, refused } from "../archive_errors.ts";
import { type Content, hashing, readContent, writeContent } from "../file_content.ts";
import { Limits } from "../limits.ts";
import type { ExtractionOptions, UnpackedEntry } from "../options.ts";
import { Selection } from "../selection.ts";
import type { Staging } from "./staging.ts";
import { Symlinks } from "./symlinks.ts";

/** What is kept of an entry's metadata. `mtime` is in seconds. */
export interface Attributes {
  mode: number;
  mtime: number;
}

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
  /** By path. Kept only for `onUnpacked`. */
  readonly unpacked: Map<string, UnpackedEntry> | undefined;
  readonly limits: Limits;
  readonly selection: Selection;
  readonly #symlinks: Symlinks = new Symlinks(this);
  readonly #warned = new Set<string>();
  /** The longest name that `--strip-components` has left nothing of. */
  #strippedName?: string;

  constructor(
    readonly options: ExtractionOptions,
    readonly staging: Staging,
    readonly signal: AbortSignal,
  ) {
    this.unpacked = options.onUnpacked && new Map();
    this.limits = new Limits(options);
    this.selection = new Selection(options);
    this.root = staging.folder("tree");
  }

  /** Where the entry `name` goes; empty if it is stripped away. */
  pathOf(name: string): string {
    if (isAbsolute(name)) this.warnOnce("absolute", "absolute names are unpacked inside the folder");
    const path = entryPath(name, this.options.stripComponents);
    const isStripped = path === "" && this.options.stripComponents > 0;
    if (isStripped && name.length > (this.#strippedName?.length ?? 0)) this.#strippedName = name;
    return path;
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
    const hash = this.unpacked && await createSha512();
    const size = await writeContent(
      file,
      hash ? hashing(content, hash, this.signal) : content,
      shown,
      this.signal,
    );
    this.totals.bytes += size;
    if (hash) this.unpacked?.set(path, { kind: "file", path, size, sha512: hash.hex() });
    const isTimed = isSettableTime(mtime) &&
      onDisk("write", shown, () => ifSupported(() => file.utimeSync(mtime, mtime)));
    if (!isTimed) this.warnOnce("times", "some times could not be set");
    if (this.options.fsync) {
      await flush(file, "all").catch((error) => Promise.reject(localError(error, "write", printable(shown))));
    }
  }

  /** Adds a copy of the staged file `original`, where the file system cannot link to it. */
  async addCopy(path: string, original: string): Promise<void> {
    const source = below(this.root, original);
    const { size, mode, mtime } = onDisk("read", source, () => Deno.statSync(source));
    this.limits.countContent(size);
    const attributes = { mode: mode ?? 0o666, mtime: (mtime?.getTime() ?? Date.now()) / 1000 };
    await this.addFile(path, attributes, readContent(source, this.signal));
    // The link that this stands for was counted already.
    this.totals.entries--;
  }

  addSymlink(path: string, target: string): void {
    this.limits.countIndex(path.length + target.length);
    this.#create(path, (staged) => this.#clear(path, staged));
    this.#symlinks.add(path, target);
  }

  async addHardLink(path: string, targetName: string): Promise<void> {
    const target = this.pathOf(targetName);
    const symlink = this.#symlinks.targets.get(target);
    if (symlink !== undefined) return this.addSymlink(path, symlink);
    const source = `${this.root}/${target}`;
    if (!lookAt(source)?.isFile) {
      const link = `${quoted(path)} is a hard link to ${quoted(targetName)}`;
      if (this.selection.matches(targetName)) throw refused(`${link}, which it has not unpacked`);
      throw new ArchiveError(`${link}, which holds the data; choose that entry too`);
    }
    // GNU tar stores a file that was named twice as a link to itself.
    if (target === path) return;
    const isLinked = this.#create(path, (staged) => {
      this.#clear(path, staged);
      // Besides a file system without links, a file can have too many. A disk that is failing fails the copy too.
      return attempt(() => Deno.linkSync(source, staged));
    });
    if (!isLinked) return await this.addCopy(path, target);
    const original = this.unpacked?.get(target);
    if (original) this.unpacked?.set(path, { ...original, path });
  }

  /** The size of the file that the entry `name` has become, if it has. */
  sizeOf(name: string): number | undefined {
    const info = lookAt(below(this.root, this.pathOf(name)));
    return info?.isFile ? info.size : undefined;
  }

  leaveOutDevice(name: string): void {
    this.warnOnce("device", `devices and pipes are left out, such as ${quoted(name)}`);
  }

  /** Call this after the last entry. */
  async finish(): Promise<void> {
    const unmatched = this.selection.check();
    if (unmatched) this.warnOnce("unmatched", unmatched);
    if (this.totals.entries === 0 && this.#strippedName !== undefined) {
      const option = `--strip-components ${this.options.stripComponents}`;
      throw new ArchiveError(
        `${option} leaves nothing of its entries, such as ${
          quoted(this.#strippedName)
        }; strip fewer components`,
      );
    }
    await this.#symlinks.create();
  }

  #create<T>(path: string, create: (staged: string) => T): T {
    this.prepare(path);
    this.#symlinks.targets.delete(path);
    this.unpacked?.delete(path);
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
    // Some drives on Windows cannot tell a real path.
    let realPath = staged;
    attempt(() => realPath = Deno.realPathSync(staged));
    if (!realPath.endsWith(path.slice(path.lastIndexOf("/") + 1))) {
      this.warnOnce("case", `${quoted(path)} replaces an entry whose name is the same to this disk`);
    }
    Deno.removeSync(staged);
    return true;
  }

  #folder(path: string, mode = 0o777): Folder {
    const known = this.folders.get(path);
    if (known) return known;
    const parent = this.#folder(parentOf(path));
    if (this.#symlinks.targets.has(path)) throw refused(`it has entries below the link ${quoted(path)}`);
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
    return below(this.staging.destination, path);
  }
}

async function createSha512(): Promise<Hash> {
  return await (await import("../../../checksum/streaming_hash.ts")).createHash("sha512");
}
