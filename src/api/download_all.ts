import { UsageError } from "../util/errors.ts";
import type { Engine } from "../transfer/engine.ts";
import { jobKeyCheck, noticeUnknownOptions, optionsFor } from "./known_options.ts";
import { fileLimits, openEngine, resolveSharedOptions } from "./options.ts";
import { Batch, type Items } from "../batch/batch.ts";
import type { SharedOptions } from "../batch/job_options.ts";
import type { BatchOptions, Job, JobResult } from "../batch/job.ts";
import { currentFolder } from "../util/paths.ts";
import { Expansion, type Jobs } from "../resolve/expansion.ts";

/**
 * Downloads many files over one pool of connections, and yields a result for each as it ends. A failed job is a
 * result, not an exception. `jobs` is read as the batch goes, so it may be endless. Leaving the loop stops the batch.
 */
export function downloadAll(
  jobs: Iterable<Job | string | URL> | AsyncIterable<Job | string | URL>,
  options: BatchOptions = {},
  /** For haul's own commands, which fetch pages over the same connections. */
  sharedEngine?: Engine,
): AsyncGenerator<JobResult> {
  // A generator's body runs only when the first result is asked for, and the current folder may be another by then.
  return run(jobs, { ...options, cwd: options.cwd ?? currentFolder() }, sharedEngine);
}

async function* run(jobs: Jobs, options: BatchOptions, sharedEngine?: Engine): AsyncGenerator<JobResult> {
  const { shard } = options;
  if (typeof jobs === "string") {
    throw new UsageError("the jobs are one string; give an array of URLs or jobs");
  }
  if (
    shard &&
    !([shard.index, shard.count].every(Number.isInteger) && shard.index >= 0 && shard.index < shard.count)
  ) {
    throw new UsageError(`there is no shard ${shard.index} of ${shard.count}; they count from 0`);
  }
  noticeUnknownOptions("downloadAll", options);
  // Wrong options are refused before anything is listed.
  sharedOptionsOf(options);
  const engine = sharedEngine ?? openEngine(options);
  const keepVersions = options.keepVersions || options.lock !== undefined;
  const expansion = new Expansion(engine.network, { ...options, keepVersions }, jobKeyCheck(options));
  try {
    await engine.network.client;
    if (options.lock !== undefined || options.fromLock !== undefined) {
      const { runLocked } = await import("../lock/locked_run.ts");
      return yield* runLocked(jobs, {
        network: engine.network,
        options,
        expand: (jobs) => expansion.expand(jobs),
        run: (items, changes) => runBatch(engine, items, { ...options, ...changes }, changes.describe),
      });
    }
    for await (const result of runBatch(engine, expansion.expand(jobs), options)) {
      expansion.note(result);
      yield result;
    }
    expansion.finish();
  } finally {
    expansion.close();
    if (!sharedEngine) engine.close();
  }
}

function sharedOptionsOf(options: BatchOptions): SharedOptions {
  return resolveSharedOptions({ ...optionsFor("downloadAll", options), onProgress: undefined });
}

function runBatch(
  engine: Engine,
  items: Items,
  options: BatchOptions,
  describe?: boolean,
): AsyncGenerator<JobResult> {
  return new Batch(engine, options, { ...sharedOptionsOf(options), describe }, fileLimits(options)).run(
    items,
  );
}
