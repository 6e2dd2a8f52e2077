import { localError } from "../util/local_error.ts";
import type { Span } from "../util/spans.ts";
import type { Algorithm } from "./digest.ts";
import { createHash, type Hash } from "./streaming_hash.ts";

/** A span of a file to hash. */
export interface HashTask extends Span {
  path: string;
  algorithm: Algorithm;
}

/** The hash in hex, or why the file could not be read. */
export type HashOutcome = string | { error: string };

/** Shared between threads: the bytes that have been hashed, and whether to stop (any value but 0). */
export type HashCounters = BigInt64Array;
export const BYTES_HASHED = 0;
export const STOP = 1;

const STEP = 1 << 20;

/** Hashes each span. A file that ends early gives the hash of the bytes that it has. */
export async function hashFiles(tasks: HashTask[], counters: HashCounters): Promise<HashOutcome[]> {
  const longest = tasks.reduce((most, { start, end }) => Math.max(most, end - start), 0);
  const buffers = [Math.min(STEP, longest), longest > STEP ? STEP : 0].map((size) => new Uint8Array(size));
  const outcomes: HashOutcome[] = [];
  for (const task of tasks) {
    try {
      const hash = await createHash(task.algorithm, task.end - task.start);
      using file = Deno.openSync(task.path);
      if (task.start > 0) file.seekSync(task.start, Deno.SeekMode.Start);
      await feed(hash, file, task.end - task.start, buffers, counters);
      outcomes.push(hash.hex());
    } catch (error) {
      outcomes.push({ error: localError(error, "read", task.path).message });
    }
  }
  return outcomes;
}

/** After the first step, each read runs on another thread while the step before it is hashed. */
async function feed(
  hash: Hash,
  file: Deno.FsFile,
  left: number,
  [current, next]: Uint8Array[],
  counters: HashCounters,
): Promise<void> {
  let count = left > 0 ? file.readSync(current.subarray(0, left)) : null;
  while (count) {
    left -= count;
    if (next.length === 0) next = new Uint8Array(left);
    const isLast = left === 0 || Atomics.load(counters, STOP) !== 0n;
    const reading = isLast ? undefined : file.read(next.subarray(0, left));
    hash.update(current.subarray(0, count));
    Atomics.add(counters, BYTES_HASHED, BigInt(count));
    if (!reading) return;
    count = await reading;
    [current, next] = [next, current];
  }
}
