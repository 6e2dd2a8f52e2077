// The ways to hash a target: in one buffer, on a worker, or with a caller's own hash.
import { digestOf } from "../../checksum/buffer_hash.ts";
import { type Algorithm, toHex } from "../../checksum/digest.ts";
import type { Pool } from "../../pool/pool.ts";
import type { Thread } from "../../pool/thread.ts";
import { readSpan, type Target } from "../../sink/target.ts";
import { sleep } from "../../util/system.ts";
import type { CustomHash } from "../options.ts";

/** One way to compute digests of a target. */
export interface Hasher {
  /** Takes in the next bytes. Absent if it reads everything at the end. */
  update?(start: number, end: number): Promise<void>;
  finish(size: number): Promise<string[]>;
  close?(): void;
}

export function bufferHasher(algorithms: Algorithm[], target: Target): Hasher {
  return {
    finish(size: number): Promise<string[]> {
      const bytes = readSpan(target, 0, size);
      return Promise.all(algorithms.map((algorithm) => digestOf(algorithm, bytes)));
    },
  };
}

/** With `pieceLength`, it gives a hash for each piece. */
export function workerHasher(
  pool: Pool,
  algorithms: Algorithm[],
  target: Target,
  size?: number,
  pieceLength?: number,
): Hasher {
  const id = pool.nextId();
  let thread: Thread | undefined;
  let started: Promise<Thread["api"]> | undefined;
  const start = async (): Promise<Thread["api"]> => {
    thread = pool.threadForHash();
    thread.load++;
    await thread.api.startHash(id, algorithms, size, pieceLength);
    return thread.api;
  };
  return {
    update: async (from, to) => (await (started ??= start())).hash(id, target, from, to),
    finish: async () => (await (started ??= start())).digests(id),
    close(): void {
      if (thread) thread.load--;
      started?.then((api) => api.drop(id)).catch(() => {});
    },
  };
}

export function customHasher({ create }: CustomHash, target: Target): Hasher {
  const hash = create();
  return {
    async update(start: number, end: number): Promise<void> {
      for (; start < end; start += 1 << 20) {
        await hash.update(readSpan(target, start, Math.min(end, start + (1 << 20))));
      }
      // This runs on the main thread, which also has connections to look after.
      await sleep(0);
    },
    async finish(): Promise<string[]> {
      const digest = await hash.digest();
      return [typeof digest === "string" ? digest.toLowerCase() : toHex(digest)];
    },
  };
}
