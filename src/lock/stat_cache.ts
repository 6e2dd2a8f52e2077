// What this machine knows about a folder, so that a file that has not changed need not be read again.
// It cannot be part of the lock, which is the same everywhere. Losing it costs time, never correctness.
import type { Digest } from "../checksum/digest.ts";
import type { Validators } from "../identity/version.ts";
import { homeFolder } from "../resolve/listed_path.ts";
import { stableHash } from "../text/stable_hash.ts";
import { createAnew, writeAll } from "../util/files.ts";
import { folderOf, isAbsolute, joinPath } from "../util/paths.ts";
import { environment, IS_WINDOWS, isGranted } from "../util/system.ts";
import { spellDigest } from "./format.ts";

/** The cache folder at the top of a volume. */
export const VOLUME_CACHE = ".haul-cache";
/** Milliseconds. */
const CHECKPOINT_INTERVAL = 2000;

/** Milliseconds. Deno gives a file's change time in whole seconds, and the system's clock for files lags a little. */
const CHANGE_TIME_STEP = 1020;

interface KnownFile {
  stat: string;
  hash: string;
  /** The URL that haul fetched it from. Absent for a file that haul has only read. */
  url?: string;
  /** It was saved within the second of the file's last change, so a further change in that second would not show. */
  isRacy?: true;
}

interface Stored {
  files: [path: string, KnownFile][];
  replies: [url: string, Validators & { hash: string }][];
}

export class StatCache {
  readonly #root: string;
  readonly #files: Map<string, KnownFile>;
  readonly #replies: Map<string, Validators & { hash: string }>;
  readonly #changedPaths = new Set<string>();
  #pathsByUrl: Map<string | undefined, string[]> | undefined;
  #checkpointAt = performance.now() + CHECKPOINT_INTERVAL;

  /** `root` is the folder that the paths start from. */
  constructor(root: string) {
    this.#root = root;
    const { files, replies } = load(root);
    this.#files = new Map(files);
    this.#replies = new Map(replies);
  }

  /** The file's hash and origin, if it has not been touched since they were noted. */
  lookUp(path: string, info: Deno.FileInfo): Omit<KnownFile, "stat"> | undefined {
    const known = this.#files.get(path);
    return known?.stat === statOf(info) ? known : undefined;
  }

  isRacy(path: string): boolean {
    return this.#files.get(path)?.isRacy === true;
  }

  /** The paths that an earlier run fetched or unpacked from `url`. */
  pathsFrom(url: string): string[] {
    this.#pathsByUrl ??= Map.groupBy(this.#files.keys(), (path) => this.#files.get(path)!.url);
    return this.#pathsByUrl.get(url) ?? [];
  }

  note(path: string, info: Deno.FileInfo, hash: string, url?: string): void {
    const [stat, known] = [statOf(info), this.#files.get(path)];
    url ??= known?.hash === hash ? known.url : undefined;
    if (known?.stat === stat && known.hash === hash && known.url === url && !known.isRacy) return;
    this.#files.set(path, { stat, hash, url });
    this.#changedPaths.add(path);
  }

  forget(path: string): void {
    if (this.#files.delete(path)) this.#changedPaths.add(path);
  }

  /** What `url` answered with when it sent the bytes that have `digest`. */
  validatorsOf(url: string, digest: Digest): Validators | undefined {
    const reply = this.#replies.get(url);
    return reply?.hash === spellDigest(digest) ? reply : undefined;
  }

  noteReply(url: string, digest: Digest, validators: Validators): void {
    this.#replies.set(url, { ...validators, hash: spellDigest(digest) });
  }

  /** Saves now and then, so that a run that is killed need not fetch its finished files again. */
  checkpoint(): void {
    const startedAt = performance.now();
    if (startedAt < this.#checkpointAt) return;
    this.save();
    // The cache of a very large set takes long to write, and gets at most a fiftieth of the time.
    this.#checkpointAt = startedAt + Math.max(CHECKPOINT_INTERVAL, 50 * (performance.now() - startedAt));
  }

  /** Adds this run's findings to the stored ones, which another run may have changed. False if there is no place. */
  save(): boolean {
    if (this.#changedPaths.size === 0) return true;
    const latest = load(this.#root);
    const files = new Map(latest.files);
    for (const path of this.#changedPaths) {
      const known = this.#files.get(path);
      const isRacy = known && Math.abs(Date.now() - changeTimeIn(known.stat)) < CHANGE_TIME_STEP || undefined;
      if (known) files.set(path, { ...known, isRacy });
      else files.delete(path);
      // A later save of this run finds it settled.
      if (!isRacy) this.#changedPaths.delete(path);
    }
    const urls = new Set(files.values().map(({ url }) => url));
    const replies = [...new Map([...latest.replies, ...this.#replies])].filter(([url]) => urls.has(url));
    const text = JSON.stringify({ files: [...files], replies } satisfies Stored);
    return placesFor(this.#root).some((place) => attempt(() => write(place, text)));
  }
}

/** No program can set the change time, so it shows even an edit that restores the size and the modification time. */
function statOf({ size, mtime, ctime }: Deno.FileInfo): string {
  return `${size} ${mtime?.getTime()} ${ctime?.getTime()}`;
}

function changeTimeIn(stat: string): number {
  return Number(stat.split(" ")[2]);
}

function load(root: string): Stored {
  for (const place of placesFor(root)) {
    const stored = attempt((): Stored | undefined => {
      // On a shared volume, another user could otherwise vouch for a damaged file.
      const me = isGranted({ name: "sys", kind: "uid" }) ? Deno.uid() : undefined;
      if (![me, Deno.statSync(root).uid].includes(Deno.statSync(place).uid)) return undefined;
      const { files, replies }: Stored = JSON.parse(Deno.readTextFileSync(place));
      return [...files, ...replies].every(([, { hash }]) => hash) ? { files, replies } : undefined;
    });
    if (stored) return stored;
  }
  return { files: [], replies: [] };
}

function write(place: string, text: string): true {
  Deno.mkdirSync(folderOf(place), { recursive: true });
  {
    using file = createAnew(`${place}.new`);
    writeAll(file, new TextEncoder().encode(text));
  }
  Deno.renameSync(`${place}.new`, place);
  return true;
}

/**
 * Where the cache of `root` may be, best first. A container's home folder is new at each start, so a folder on another
 * file system than the user's cache folder has its cache at the top of that file system.
 */
function placesFor(root: string): string[] {
  const real = attempt(() => Deno.realPathSync(root));
  if (real === undefined) return [];
  const caches = userCacheFolder();
  const places = caches === undefined ? [] : [joinPath(caches, `haul/${stableHash(real)}.json`)];
  const device = deviceOf(real);
  if (IS_WINDOWS || caches !== undefined && deviceOf(caches) === device) return places;
  let top = real;
  while (top !== "/" && deviceOf(parentOf(top)) === device) top = parentOf(top);
  // Each container may mount the volume at a path of its own.
  return top === "/"
    ? places
    : [`${top}/${VOLUME_CACHE}/${stableHash(real.slice(top.length))}.json`, ...places];
}

function userCacheFolder(): string | undefined {
  const chosen = environment(IS_WINDOWS ? "LOCALAPPDATA" : "XDG_CACHE_HOME");
  if (chosen !== undefined && isAbsolute(chosen)) return chosen;
  const home = homeFolder();
  return home && joinPath(home, Deno.build.os === "darwin" ? "Library/Caches" : ".cache");
}

/** The device of `path`, or of the nearest folder above it that exists. */
function deviceOf(path: string): number | undefined {
  const device = attempt(() => Deno.statSync(path).dev);
  return device ?? (parentOf(path) === path ? undefined : deviceOf(parentOf(path)));
}

function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/"))) || "/";
}

/** A cache that is absent, damaged, read-only or out of Deno's permissions is no reason to fail. */
function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
