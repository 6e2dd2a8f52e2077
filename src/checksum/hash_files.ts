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

/** Small enough to stay in the processor's cache between the read and the hash. */
const STEP = 256 << 10;
/** A span this long is read ahead on another thread. That pays where it is alone, and leaves a core free. */
const READ_AHEAD_FROM = 64 << 20;
const READ_AHEAD_STEP = 2 << 20;

/** Hashes each span. A file that ends early gives the hash of the bytes that it has. */
export async function hashFiles(tasks: HashTask[], counters: HashCounters): Promise<HashOutcome[]> {
  const scratch = new Uint8Array(STEP);
  const outcomes: HashOutcome[] = [];
  for (const { path, algorithm, start, end } of tasks) {
    try {
      const hash = await createHash(algorithm, end - start);
      using file = Deno.openSync(path);
      if (start > 0) file.seekSync(start, Deno.SeekMode.Start);
      if (end - start >= READ_AHEAD_FROM) await feedAhead(hash, file, end - start, counters);
      else feed(hash, file, end - start, scratch, counters);
      outcomes.push(hash.hex());
    } catch (error) {
      outcomes.push({ error: localError(error, "read", path).message });
    }
  }
  return outcomes;
}

function feed(
  hash: Hash,
  file: Deno.FsFile,
  length: number,
  scratch: Uint8Array,
  counters: HashCounters,
): void {
  for (
    let left = length, count;
    left > 0 && (count = file.readSync(scratch.subarray(0, left)));
    left -= count
  ) {
    hash.update(scratch.subarray(0, count));
  }
  Atomics.add(counters, BYTES_HASHED, BigInt(length));
}

/** Each read runs while the step before it is hashed. */
async function feedAhead(hash: Hash, file: Deno.FsFile, left: number, counters: HashCounters): Promise<void> {
  let [current, next] = [new Uint8Array(READ_AHEAD_STEP), new Uint8Array(READ_AHEAD_STEP)];
  for (let count = await file.read(current); count; [current, next] = [next, current]) {
    left -= count;
    const reading = left > 0 && Atomics.load(counters, STOP) === 0n
      ? file.read(next.subarray(0, left))
      : null;
    hash.update(current.subarray(0, count));
    Atomics.add(counters, BYTES_HASHED, BigInt(count));
    count = await reading;
  }
}
