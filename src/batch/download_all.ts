import { UsageError } from "../errors.ts";
import { onAbort } from "../system.ts";
import { Session } from "../transfer/session.ts";
import { Batch } from "./batch.ts";
import type { BatchOptions, Job, JobResult } from "./job.ts";

/**
 * Downloads many files over one pool of connections, and yields a result for each as it ends. A failed job is a
 * result, not an exception. `jobs` is read as the batch goes, so it may be endless. Leaving the loop stops the batch.
 */
export async function* downloadAll(
  jobs: Iterable<Job | string> | AsyncIterable<Job | string>,
  options: BatchOptions = {},
  /** For haul's own commands, which fetch pages over the same connections. */
  sharedSession?: Session,
): AsyncGenerator<JobResult> {
  const { shard, signal } = options;
  if (typeof jobs === "string") {
    throw new UsageError("the jobs are one string; give an array of URLs or jobs");
  }
  if (
    shard &&
    !([shard.index, shard.count].every(Number.isInteger) && shard.index >= 0 && shard.index < shard.count)
  ) {
    throw new UsageError(`there is no shard ${shard.index} of ${shard.count}; they count from 0`);
  }
  const session = sharedSession ?? new Session(options);
  let stopListening = (): void => {};
  try {
    await session.client;
    const batch = new Batch(session, options);
    stopListening = onAbort(signal, () => batch.stop(signal!.reason));
    yield* batch.run(jobs);
  } finally {
    stopListening();
    if (!sharedSession) session.close();
  }
}
