import { withSuffix } from "./file_name.ts";
import { isPartName } from "./part_names.ts";
import { baseName, currentFolder, joinPath } from "../util/paths.ts";
import { IS_WINDOWS } from "../util/system.ts";
import { stableHash } from "../text/stable_hash.ts";
import { NumberMap } from "./number_map.ts";

const IGNORES_CASE = IS_WINDOWS || Deno.build.os === "darwin";

/** The paths that a batch's jobs have claimed. Only hashes are kept, so a million cost little. */
export class Names {
  readonly #owners = new NumberMap();
  /** The keys of the paths whose partial files would land on a claimed path: `x`, once `x.downloading` is claimed. */
  readonly #partialsTaken = new Set<number>();
  readonly #cwd: string | undefined;

  constructor(cwd = ".") {
    this.#cwd = joinPath(currentFolder(), cwd);
  }

  /**
   * Claims `output` inside `folder` for `url`. If another URL has that path, or keeps its partial files there, the name
   * gets a suffix that depends on the URL alone. Returns the output to use, and whether this job has been seen before.
   */
  claim(
    folder: string | undefined,
    output: string,
    url: string,
    rules: { alwaysSuffix?: boolean; needsPartialNames?: boolean } = {},
  ): { output: string; isRepeat: boolean } {
    const owner = asNumber(stableHash(url));
    for (let round = rules.alwaysSuffix ? 1 : 0;; round++) {
      const candidate = round === 0 ? output : uniqueName(output, url, round);
      const key = this.#keyOf(folder, candidate);
      const holder = this.#owners.get(key);
      if (holder === owner) return { output: candidate, isRepeat: true };
      if (holder !== undefined || (rules.needsPartialNames && this.#partialsTaken.has(key))) continue;
      if (isPartName(candidate)) {
        const stemKey = this.#keyOf(folder, candidate.slice(0, partialSuffixAt(candidate)));
        if (this.#owners.get(stemKey) !== undefined) continue;
        this.#partialsTaken.add(stemKey);
      }
      this.#owners.set(key, owner);
      return { output: candidate, isRepeat: false };
    }
  }

  /** Whether a job has claimed a name that the partial files of `output` would have. */
  isPartialNameTaken(folder: string | undefined, output: string): boolean {
    return this.#partialsTaken.size > 0 && this.#partialsTaken.has(this.#keyOf(folder, output));
  }

  #keyOf(folder: string | undefined, output: string): number {
    return 1 + asNumber(stableHash(canonical(joinPath(this.#cwd, joinPath(folder, output)))));
  }
}

function partialSuffixAt(path: string): number {
  return path.search(/\.downloading(?![^]*\.downloading)/i);
}

/** `output` with a suffix that depends on `url`. It is never the name of a partial file, which could be another job's. */
export function uniqueName(output: string, url: string, round = 1): string {
  const name = baseName(output);
  const suffix = `-${stableHash(url).slice(0, 8)}${round > 1 ? `-${round}` : ""}`;
  const result = output.slice(0, -name.length) + withSuffix(name, suffix);
  return isPartName(result) ? `${result}_` : result;
}

/** Which of `count` shards the job with this URL or id belongs to. */
export function shardOf(id: string, count: number): number {
  return asNumber(stableHash(id)) % count;
}

function asNumber(hash: string): number {
  return parseInt(hash.slice(0, 13), 16);
}

/** One spelling for all that name the same file. */
function canonical(path: string): string {
  const segments: string[] = [];
  for (const segment of path.split(IS_WINDOWS ? /[\\/]/ : "/")) {
    if (segment === ".." && segments.length > 0 && segments.at(-1) !== "..") segments.pop();
    else if (segment !== "." && segment !== "") segments.push(segment);
  }
  const joined = (path.startsWith("/") ? "/" : "") + segments.join("/");
  return IGNORES_CASE ? joined.normalize("NFC").toLowerCase() : joined;
}
