import { tmpdir } from "node:os";
import { join } from "node:path";

/** Holds the test data, ipull, the latest results and the output of the run in progress. */
export const CACHE = join(tmpdir(), "haul-bench");

/** A folder of the cache, created if need be. */
export function cacheFolder(...names: string[]): string {
  const path = join(CACHE, ...names);
  Deno.mkdirSync(path, { recursive: true });
  return path;
}

export function removeIfPresent(path: string): void {
  try {
    Deno.removeSync(path, { recursive: true });
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}
