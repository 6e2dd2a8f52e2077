// Compares a folder with a lock or a checksum file. It makes no request and writes nothing.
import { sumsEntries } from "../checksum/sums.ts";
import { lookAt } from "../sink/root.ts";
import { decodeText } from "../text/decode.ts";
import { printable } from "../text/printable.ts";
import { UsageError } from "../util/errors.ts";
import { fileId } from "../util/files.ts";
import { baseName, joinPath } from "../util/paths.ts";
import { IS_WINDOWS, readInputFile } from "../util/system.ts";
import { conditionsOf, type Expected, folded, statIfThere } from "./folder.ts";
import { foldersOf, itemsOf, parseLock } from "./format.ts";
import type { HashOptions } from "./hashing.ts";
import { MAX_LOCK_BYTES } from "./lock_file.ts";
import { VOLUME_CACHE } from "./stat_cache.ts";

/** A folder that holds no listed file, and more files than this, is named as a whole. Think of `.git`. */
const MAX_NAMED_IN_FOLDER = 20;

/** The options of `verify`. */
export interface VerifyOptions extends HashOptions {
  /** The folder that the listed paths start from. By default the current one. */
  dir?: string;
  /** What relative paths start from. */
  cwd?: string;
}

/** How one path stands. */
export interface VerifiedPath {
  /** Below the folder. An extra folder's ends in `/`. */
  path: string;
  status: "ok" | "changed" | "missing" | "unreadable" | "extra";
  /** Why it is unreadable. */
  message?: string;
}

/** What `verify` found. */
export interface Verification {
  /** Whether every listed file is there with the right bytes. Extra files do not count. */
  ok: boolean;
  /** The listed paths in their order, and then the extra ones. */
  paths: VerifiedPath[];
}

/** `list` is the path of a lock or a checksum file, or `-` for standard input. */
export async function verifyFolder(list: string, options: VerifyOptions): Promise<Verification> {
  const root = joinPath(options.cwd, options.dir ?? "") || ".";
  const [place, stream] = list === "-" ? ["stdin", Deno.stdin.readable] : [joinPath(options.cwd, list)];
  const bytes = await readInputFile(place, "lock or checksum file", MAX_LOCK_BYTES, stream);
  const items = expectedBy(bytes, place, root);
  const conditions = await conditionsOf(root, items, options);
  const paths = [...conditions].map(([{ path }, condition]): VerifiedPath => {
    // Only a cache can tell that a file is outdated, and none is asked here.
    const status = condition.status === "outdated" ? "changed" : condition.status;
    return "message" in condition ? { path, status, message: condition.message } : { path, status };
  });
  const ok = paths.every(({ status }) => status === "ok");
  const extras = extraPaths(root, paths, stream ? undefined : place);
  return { ok, paths: paths.concat(extras.map((path) => ({ path, status: "extra" }))) };
}

function expectedBy(bytes: Uint8Array, label: string, root: string): Expected[] {
  const text = decodeText(bytes);
  // A damaged lock holds hashes too, and must not pass for a shorter checksum file.
  if (/"haulLock"|^\s*\{"(?:path|into)":/m.test(text)) return parseLock(text, label).entries.flatMap(itemsOf);
  const { entries, malformed } = sumsEntries(bytes, label);
  // Passing over the line would leave its file unchecked.
  if (malformed !== undefined) {
    const problem = `has a malformed checksum in the line "${printable(malformed.slice(0, 200))}"`;
    throw new UsageError(`${printable(label)} ${problem}; correct that line or fetch the file again`);
  }
  // `disk.iso.sha256` often holds nothing but the hash.
  const implied = /^(.+)\.(?:sha\d*|md5)(?:sums?)?(?:\.txt)?$/i.exec(baseName(label))?.[1];
  return entries.map(({ name = implied, digest }) => {
    if (name !== undefined) return { path: pathFor(name, root), digest };
    throw new UsageError(`${printable(label)} has a hash without a file name; write lines of HASH  NAME`);
  });
}

/** A checksum file from Windows has backslashes between folders. Elsewhere a name can hold one. */
function pathFor(name: string, root: string): string {
  const isWindowsPath = name.includes("\\") && (IS_WINDOWS || !lookAt(joinPath(root, name)));
  return (isWindowsPath ? name.replaceAll("\\", "/") : name).replace(/^(?:\.\/)+/, "");
}

/** The paths below `root` that are not listed, apart from the list and haul's cache. Links are not followed. */
function extraPaths(root: string, listed: VerifiedPath[], list: string | undefined): string[] {
  const exact = new Set(listed.map(({ path }) => path));
  const folders = new Set(listed.flatMap(({ path }) => [...foldersOf(folded(path))]));
  // macOS and Windows find a file under another letter case or Unicode form than the one that they list.
  const spellings = new Map(listed.map(({ path }) => [folded(path), joinPath(root, path)]));
  const isListed = (path: string): boolean => {
    const twin = baseName(path) === baseName(list ?? "") ? list : spellings.get(folded(path));
    return exact.has(path) || twin !== undefined && isSameFile(joinPath(root, path), twin);
  };
  function* below(folder: string): Generator<string> {
    for (const { name, isDirectory } of entriesOf(joinPath(root, folder))) {
      const path = folder + name;
      if (folders.has(folded(path)) && isDirectory) yield* below(`${path}/`);
      else if (path === VOLUME_CACHE) continue;
      else if (isDirectory) {
        const inside = below(`${path}/`).take(MAX_NAMED_IN_FOLDER + 1).toArray();
        yield* inside.length > MAX_NAMED_IN_FOLDER ? [`${path}/`] : inside;
      } else if (!isListed(path)) yield path;
    }
  }
  return below("").toArray().sort();
}

function isSameFile(one: string, other: string): boolean {
  const [a, b] = [lookAt(one), statIfThere(other)];
  return a !== undefined && b !== undefined && fileId(a) === fileId(b);
}

/** A folder that cannot be read shows no extra files. Listed files in it are reported as unreadable. */
function entriesOf(folder: string): Deno.DirEntry[] {
  try {
    return [...Deno.readDirSync(folder || ".")];
  } catch {
    return [];
  }
}
