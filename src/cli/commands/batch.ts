import { downloadAll } from "../../api/download_all.ts";
import type { BatchOptions, FailedJob, Job, JobResult } from "../../batch/job.ts";
import { HaulError, LockMismatchError } from "../../util/errors.ts";
import { printable } from "../../text/printable.ts";
import { formatSize } from "../../text/units.ts";
import type { Engine } from "../../transfer/engine.ts";
import type { Progress } from "../../transfer/progress.ts";
import { BatchView } from "../display/batch_view.ts";
import { Events } from "../display/events.ts";
import { EXIT_CODES } from "../exit_codes.ts";
import { FailureLog } from "../display/failure_log.ts";
import type { Flags } from "../args/options.ts";
import type { Reporter } from "../display/reporter.ts";
import { write } from "../display/screen.ts";
import { batchOptions } from "../args/settings.ts";

/** A job, one that failed or was found finished before it could be queued, or a line of a list that is no job. */
export type BatchItem = Job | FailedJob | Extract<JobResult, { ok: true }> | {
  line: number;
  error: HaulError;
};

export interface BatchContext {
  signal: AbortSignal;
  engine?: Engine;
  /** How many files there will be, where that is known beforehand. */
  total?: number;
  /** What the list adds to the flags, for a lock. */
  list?: Pick<BatchOptions, "fromLock" | "listUrl">;
  /** Rewords a failure whose advice does not hold for the command. */
  reword?(error: HaulError): HaulError;
  onResult(result: JobResult): void;
  reporter: Reporter;
}

/** Runs a batch and shows it; returns the exit code. */
export async function runBatch(
  items: AsyncIterable<BatchItem>,
  flags: Flags,
  context: BatchContext,
): Promise<number> {
  const { signal, engine, onResult, reporter } = context;
  const view = new BatchView(reporter, {
    total: context.total,
    isShown: !flags.json,
    isVerbose: flags.verbose,
    isDryRun: flags.dryRun,
  });
  const failures = new FailureLog(reporter, flags.dir);
  const events = new Map<Job, Events>();
  const eventsOf = (job: Job): Events =>
    events.get(job) ?? events.set(job, new Events(job.listedAs ?? job.url)).get(job)!;
  const stop = new AbortController();
  let differsFromLock = false;

  function report(result: JobResult): void {
    view.finish(result);
    const { job } = result;
    if (!result.ok) {
      differsFromLock ||= result.error instanceof LockMismatchError;
      const error = context.reword?.(result.error) ?? result.error;
      failures.failure(job, error);
      if (flags.json) eventsOf(job).error(error);
    } else if (flags.dryRun) {
      const size = job.size ?? job.estimatedSize;
      const line = `${(size === undefined ? "" : formatSize(size)).padStart(9)}  ${printable(result.path)}\n`;
      const isRead = flags.json ? eventsOf(job).plan(result.path, job.size) : write(Deno.stdout, line);
      // With `| head`, the rest of a long listing is not wanted.
      if (!isRead) stop.abort();
    } else if (flags.json) eventsOf(job).end(result);
    events.delete(job);
    onResult(result);
  }

  function printProgress(progress: Progress, job: Job): void {
    view.note(progress, job);
    eventsOf(job).progress(progress);
  }

  async function* jobs(): AsyncGenerator<Job> {
    for await (const item of items) {
      if ("skipped" in item) {
        view.queue(item.job);
        if (flags.json) eventsOf(item.job).foundOnDisk(item.path, item.size);
        report(item);
        continue;
      }
      if (!("error" in item)) {
        yield item;
        continue;
      }
      // A lock that lacked a line of the list would pass for the whole set.
      if (flags.lock !== undefined) throw item.error;
      if ("failed" in item) {
        view.queue(item.failed);
        report({ job: item.failed, ok: false, error: item.error });
      } else {
        view.noteBadLine();
        failures.badLine(item.error);
        if (flags.json) new Events().error(item.error, { line: item.line });
      }
      if (flags.failFast) return stop.abort();
    }
  }

  try {
    const results = downloadAll(jobs(), {
      ...batchOptions(flags),
      ...context.list,
      signal: AbortSignal.any([signal, stop.signal]),
      onQueued: (job) => view.queue(job),
      onAllQueued: () => view.noteEndOfList(),
      onProgress: flags.json ? printProgress : view.listener,
    }, engine);
    for await (const result of results) report(result);
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  } finally {
    for (const unfinished of events.values()) unfinished.error(new HaulError("interrupted", "interrupted"));
    failures.close();
    view.close();
  }
  if (differsFromLock) return EXIT_CODES.checksum.code;
  return view.hasFailures ? EXIT_CODES.failed.code : EXIT_CODES.ok.code;
}
