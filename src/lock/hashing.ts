// Hashes files on all cores.
import type { HashProgress } from "../transfer/options.ts";
import {
  BYTES_HASHED,
  type HashCounters,
  type HashOutcome,
  type HashTask,
  STOP,
} from "../checksum/hash_files.ts";
import { CORES } from "../pool/readers.ts";
import { localThread, startThread, type Thread } from "../pool/thread.ts";
import { abortable, sleep } from "../util/system.ts";
import { every } from "../util/timers.ts";

/** Opening a file takes about as long as hashing this many bytes. */
export const COST_OF_OPENING = 16 << 10;
/** The work in one message to a thread: enough to hide the message's cost, and little enough to end together. */
const GROUP_COST = 8 << 20;
/** A worker starts in the time that it takes to hash this much. */
const WORKER_COST = 48 << 20;
const PROGRESS_INTERVAL = 100;

export interface HashOptions {
  signal?: AbortSignal;
  onHashing?: (progress: HashProgress) => void;
}

/** The outcome of each task, in their order. */
export async function hashAll(tasks: HashTask[], { signal, onHashing }: HashOptions): Promise<HashOutcome[]> {
  if (tasks.length === 0) return [];
  const total = tasks.reduce((sum, { start, end }) => sum + end - start, 0);
  const groups = groupsOf(tasks);
  const worthwhile = Math.ceil((total + tasks.length * COST_OF_OPENING) / WORKER_COST);
  const threadCount = Math.min(CORES, groups.length, worthwhile);
  // With workers, the main thread only hands out work. If it hashed too, they would wait for it after each group.
  const threads = threadCount > 1
    ? Array.from({ length: threadCount }, () => startThread(() => {}))
    : [localThread()];
  const counters: HashCounters = new BigInt64Array(new SharedArrayBuffer(16));
  const startedAt = performance.now();
  const report = (hashed = Number(Atomics.load(counters, BYTES_HASHED))): void =>
    onHashing?.({ hashed, total, elapsed: (performance.now() - startedAt) / 1000 });
  const stopReporting = every(PROGRESS_INTERVAL, report);
  const outcomes = new Array<HashOutcome>(tasks.length);

  async function work(thread: Thread): Promise<void> {
    for (let group; Atomics.load(counters, STOP) === 0n && (group = groups.pop());) {
      const results = await thread.api.hashFiles(group.map((index) => tasks[index]), counters);
      group.forEach((index, at) => outcomes[index] = results[at]);
      // Lets progress be drawn, and an interrupt be heard.
      if (threadCount === 1) await sleep(0);
    }
  }

  try {
    await abortable(Promise.all(threads.map(work)), signal);
    report(total);
    return outcomes;
  } finally {
    Atomics.store(counters, STOP, 1n);
    stopReporting();
    for (const thread of threads) thread.close();
  }
}

/** The tasks' indexes in groups. They are taken from the end, where the longest tasks are. */
function groupsOf(tasks: HashTask[]): number[][] {
  const costs = tasks.map(({ start, end }) => end - start + COST_OF_OPENING);
  const indexes = [...tasks.keys()];
  const groups: number[][] = [];
  let cost = Infinity;
  // Short tasks keep their order, in which the disk can read ahead.
  for (
    const index of indexes.sort((a, b) => Math.max(costs[b], GROUP_COST) - Math.max(costs[a], GROUP_COST))
  ) {
    if (cost + costs[index] > GROUP_COST) {
      groups.push([]);
      cost = 0;
    }
    groups.at(-1)!.push(index);
    cost += costs[index];
  }
  return groups.reverse();
}
