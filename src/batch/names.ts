import { withSuffix } from "../http/file_name.ts";
import { baseName, joinPath } from "../util/paths.ts";
import { IS_WINDOWS } from "../util/system.ts";
import { stableHash } from "../text/stable_hash.ts";
import { NumberMap } from "./number_map.ts";

const IGNORES_CASE = IS_WINDOWS || Deno.build.os === "darwin";

/** The paths that a batch's jobs have claimed. Only hashes are kept, so a million cost little. */
export class Names {
  readonly #owners = new NumberMap();
  readonly #home = currentFolder();

  /**
   * Claims `output` inside `folder` for `url`. If another URL has it, the name gets a suffix that depends on the URL
   * alone. Returns the output to use, and whether this very job has been seen before.
   */
  claim(
    folder: string | undefined,
    output: string,
    url: string,
    alwaysSuffix = false,
  ): { output: string; isRepeat: boolean } {
    const urlHash = stableHash(url);
    const owner = asNumber(urlHash);
    const name = baseName(output);
    for (let round = alwaysSuffix ? 1 : 0;; round++) {
      const suffix = `-${urlHash.slice(0, 8)}${round > 1 ? `-${round}` : ""}`;
      const candidate = round === 0 ? output : output.slice(0, -name.length) + withSuffix(name, suffix);
      const key = 1 + asNumber(stableHash(canonical(joinPath(this.#home, joinPath(folder, candidate)))));
      const holder = this.#owners.get(key);
      if (holder !== undefined && holder !== owner) continue;
      this.#owners.set(key, owner);
      return { output: candidate, isRepeat: holder !== undefined };
    }
  }
}

/** Which of `count` shards `url` belongs to. */
export function shardOf(url: string, count: number): number {
  return asNumber(stableHash(url)) % count;
}

function asNumber(hash: string): number {
  return parseInt(hash.slice(0, 13), 16);
}

/** Nothing if it has been removed; absolute destinations still work then. */
function currentFolder(): string | undefined {
  try {
    return Deno.cwd();
  } catch {
    return undefined;
  }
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
