import { UsageError } from "../util/errors.ts";
import { onAbort } from "../util/system.ts";
import { Engine } from "../transfer/engine.ts";
import { resolveSharedOptions } from "./options.ts";
import { Batch } from "../batch/batch.ts";
import type { BatchOptions, Job, JobResult } from "../batch/job.ts";

/**
 * Downloads many files over one pool of connections, and yields a result for each as it ends. A failed job is a
 * result, not an exception. `jobs` is read as the batch goes, so it may be endless. Leaving the loop stops the batch.
 */
export async function* downloadAll(
  jobs: Iterable<Job | string> | AsyncIterable<Job | string>,
  options: BatchOptions = {},
  /** For haul's own commands, which fetch pages over the same connections. */
  sharedEngine?: Engine,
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
  const shared = resolveSharedOptions({ ...options, onProgress: undefined });
  const engine = sharedEngine ?? new Engine(options);
  let stopListening = (): void => {};
  try {
    await engine.network.client;
    const batch = new Batch(engine, options, shared);
    stopListening = onAbort(signal, () => batch.stop(signal!.reason));
    yield* batch.run(jobs);
  } finally {
    stopListening();
    if (!sharedEngine) engine.close();
  }
}
