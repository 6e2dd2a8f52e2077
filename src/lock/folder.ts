// The folder of a lock: which of its files are as the lock says.
import type { Digest } from "../checksum/digest.ts";
import type { HashOutcome, HashTask } from "../checksum/hash_files.ts";
import { type Hashes, PIECE_ALGORITHM, pieceLengthFor, pieceSpans } from "../checksum/pieces.ts";
import { LocalError } from "../util/errors.ts";
import { localError, messageOf } from "../util/local_error.ts";
import { joinPath } from "../util/paths.ts";
import { hashOf, type LockedLink, spellDigest } from "./format.ts";
import { COST_OF_OPENING, hashAll, type HashOptions } from "./hashing.ts";
import type { StatCache } from "./stat_cache.ts";

/** What a path should hold. A checksum file gives no size. */
export type Expected = LockedLink | Hashes & { path: string; size?: number };

/** "outdated" differs too, but is just as haul left it under another lock, so no work of the user's is in it. */
export type Condition =
  | { status: "ok"; wasRead?: true }
  | { status: "missing" | "changed" | "outdated" }
  | { status: "unreadable"; message: string };

/** Bytes that are hashed in a few hundredths of a second. */
const MAX_RECHECK_COST = 16 << 20;

const OK: Condition = { status: "ok" };
const READ_AND_OK: Condition = { status: "ok", wasRead: true };
const CHANGED: Condition = { status: "changed" };

export interface CompareOptions extends HashOptions {
  /** Vouches for files that have not been touched, and learns of those that are read. */
  cache?: StatCache;
  /** Read even the files that `cache` vouches for. */
  readsAll?: boolean;
}

/** The condition of each item below `root`. */
export async function conditionsOf<Item extends Expected>(
  root: string,
  items: Item[],
  options: CompareOptions,
): Promise<Map<Item, Condition>> {
  const { cache, readsAll } = options;
  if (cache && !readsAll) await recheckRacy(root, items, cache, options.signal);
  const tasks: HashTask[] = [];
  /** Plans the reading of an item, and returns what judges it afterwards. */
  function plan(item: Expected): Condition | ((outcomes: HashOutcome[]) => Condition) {
    const path = joinPath(root, item.path);
    const info = statIfThere(path, "link" in item);
    if (!info) return { status: "missing" };
    const known = cache?.lookUp(item.path, info);
    const isKnownRight = known?.hash === hashOf(item);
    const difference: Condition = known?.url && !isKnownRight ? { status: "outdated" } : CHANGED;
    if ("link" in item) return info.isSymlink && Deno.readLinkSync(path) === item.link ? OK : difference;
    if (!info.isFile) return CHANGED;
    if (info.size !== (item.size ?? info.size)) return difference;
    if (isKnownRight && !readsAll) return OK;
    if (!isKnownRight && known?.hash.startsWith(`${item.digest.algorithm}:`)) return difference;
    // The pieces cover every byte, and let all cores share one large file.
    const { algorithm, length, hexes } = item.pieces ?? asOnePiece(item.digest);
    const first = tasks.length;
    const spans = item.pieces ? pieceSpans(info.size, length) : [{ start: 0, end: info.size }];
    for (const span of spans) tasks.push({ path, algorithm, ...span });
    return (outcomes) => {
      const wrong = outcomes.slice(first, first + hexes.length).find((outcome, at) => outcome !== hexes[at]);
      if (wrong === undefined) cache?.note(item.path, info, hashOf(item));
      else if (isKnownRight) cache?.forget(item.path);
      if (typeof wrong === "object") return { status: "unreadable", message: wrong.error };
      return wrong === undefined ? READ_AND_OK : difference;
    };
  }
  const plans = items.map((item): ReturnType<typeof plan> => {
    try {
      return plan(item);
    } catch (error) {
      return { status: "unreadable", message: messageOf(localError(error, "read", item.path)) };
    }
  });
  const outcomes = await hashAll(tasks, options);
  return new Map(plans.map((each, at) => [items[at], typeof each === "function" ? each(outcomes) : each]));
}

/**
 * Hashes the files that arrived in the last second of the earlier run, whose times cannot show an edit in that same
 * second. To keep a start quick, it takes the smallest first and stops at `MAX_RECHECK_COST`.
 */
async function recheckRacy(
  root: string,
  items: Expected[],
  cache: StatCache,
  signal?: AbortSignal,
): Promise<void> {
  const racy = items.filter((item) => cache.isRacy(item.path)).flatMap((item) => {
    if ("link" in item) return [];
    return [{ path: item.path, size: item.size ?? 0, digest: item.digest }];
  }).sort((a, b) => a.size - b.size);
  let cost = 0;
  const files = racy.filter(({ size }) => (cost += size + COST_OF_OPENING) <= MAX_RECHECK_COST);
  for (const [{ path, digest }, { status }] of await conditionsOf(root, files, { signal })) {
    if (status === "missing" || status === "unreadable") continue;
    const info = statIfThere(joinPath(root, path));
    // A file that haul left under another lock differs from this one without having been edited.
    if (!info || cache.lookUp(path, info)?.hash !== spellDigest(digest)) continue;
    if (status === "ok") cache.note(path, info, spellDigest(digest));
    else cache.forget(path);
  }
}

function asOnePiece({ algorithm, hex }: Digest): NonNullable<Hashes["pieces"]> {
  return { algorithm, length: Infinity, hexes: [hex] };
}

/** The same for all spellings of a path that macOS or Windows takes for one. */
export function folded(path: string): string {
  return path.normalize("NFC").toLowerCase();
}

/** Nothing if `path` is absent, or a link to nothing. */
export function statIfThere(path: string, isLink = false): Deno.FileInfo | undefined {
  try {
    return isLink ? Deno.lstatSync(path) : Deno.statSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
    throw localError(error, "read", path);
  }
}

/** A file that was not hashed on its way here. What is known about it already is not computed again. */
export interface Unhashed extends Partial<Hashes> {
  path: string;
  size: number;
}

/** Gives each file below `root` the hashes that a lock has for it. */
export async function completeHashes(root: string, files: Unhashed[], options: HashOptions): Promise<void> {
  const tasks: HashTask[] = [];
  const takers: ((hex: string) => void)[] = [];
  for (const file of files) {
    const [path, length] = [joinPath(root, file.path), pieceLengthFor(file.size)];
    if (!file.digest) {
      tasks.push({ path, algorithm: "sha512", start: 0, end: file.size });
      takers.push((hex) => file.digest = { algorithm: "sha512", hex });
    }
    if (file.pieces?.length === length && file.pieces?.algorithm === PIECE_ALGORITHM) continue;
    const pieces = file.pieces = length
      ? { algorithm: PIECE_ALGORITHM, length, hexes: [] as string[] }
      : undefined;
    for (const span of length ? pieceSpans(file.size, length) : []) {
      tasks.push({ path, algorithm: PIECE_ALGORITHM, ...span });
      takers.push((hex) => pieces!.hexes.push(hex));
    }
  }
  for (const [index, outcome] of (await hashAll(tasks, options)).entries()) {
    if (typeof outcome === "object") throw new LocalError("io", outcome.error);
    takers[index](outcome);
  }
}
