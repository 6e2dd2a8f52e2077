// What the parts of a locked run share.
import type { Items } from "../batch/batch.ts";
import type { BatchOptions, FailedJob, Job, JobResult } from "../batch/job.ts";
import type { SharedOptions } from "../batch/job_options.ts";
import type { Network } from "../net/network.ts";
import { type Entry, hashOf, itemsOf } from "./format.ts";
import { statIfThere } from "./folder.ts";
import type { Root } from "./root.ts";
import type { StatCache } from "./stat_cache.ts";

export type { Items };
export type Success = Extract<JobResult, { ok: true }>;

/** The engine, as the layer above lends it to a locked run. */
export interface Runner {
  network: Network;
  options: BatchOptions;
  /** Replaces each job that names a source by the jobs of its files. */
  expand(jobs: Job[]): AsyncGenerator<Job | FailedJob>;
  /** Runs a batch of jobs that each name one file, with `changes` laid over the options. */
  run(items: Items, changes: BatchOptions & Pick<SharedOptions, "describe">): AsyncGenerator<JobResult>;
}

export interface Context extends Runner {
  /** The lock's name in messages. */
  label: string;
  root: Root;
  cache: StatCache;
}

/** Requests that are under way at once, where each file needs a small one. */
const SMALL_REQUESTS = 32;

/** Runs `work` for each item, several at a time. */
export async function forEachAtOnce<T>(items: T[], work: (item: T) => Promise<void>): Promise<void> {
  const queue = items.values();
  const lane = async (): Promise<void> => {
    for (const item of queue) await work(item);
  };
  await Promise.all(Array.from({ length: SMALL_REQUESTS }, lane));
}

/** Tells the cache that haul has just put the files of `entry` in place. */
export function noteArrival({ root, cache }: Context, entry: Entry, { content }: Success): void {
  for (const item of itemsOf(entry)) {
    const info = statIfThere(root.placeOf(item.path), "link" in item);
    if (info) cache.note(item.path, info, hashOf(item), entry.url);
  }
  if (content?.reply) cache.noteReply(entry.url, entry.digest, content.reply);
  cache.checkpoint();
}
