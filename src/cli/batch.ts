import { downloadAll } from "../api/download_all.ts";
import type { Job, JobResult } from "../batch/job.ts";
import { HaulError } from "../util/errors.ts";
import { shownUrl } from "../http/url.ts";
import { joinPath } from "../util/paths.ts";
import type { Engine } from "../transfer/engine.ts";
import { BatchView } from "./batch_view.ts";
import { Events } from "./events.ts";
import { EXIT_CODES } from "./exit_codes.ts";
import type { Flags } from "./options.ts";
import type { Reporter } from "./reporter.ts";
import { batchOptions } from "./settings.ts";

/** A job, one that failed before it could be queued, or a line of a list that is no job. */
export type BatchItem = Job | { failed: Job; error: HaulError } | { line: number; error: HaulError };

export interface BatchContext {
  signal: AbortSignal;
  engine?: Engine;
  /** How many files there will be, where that is known beforehand. */
  total?: number;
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
  });
  const events = new Map<Job, Events>();
  const eventsOf = (job: Job): Events => events.get(job) ?? events.set(job, new Events(job.url)).get(job)!;
  const stop = new AbortController();

  function report(result: JobResult): void {
    view.finish(result);
    if (!result.ok) {
      reporter.notice({ level: "error", message: describeFailure(result.job, result.error, flags) });
    }
    if (flags.json && result.ok) eventsOf(result.job).end(result.skipped);
    if (flags.json && !result.ok) eventsOf(result.job).error(result.error);
    events.delete(result.job);
    onResult(result);
  }

  async function* jobs(): AsyncGenerator<Job> {
    for await (const item of items) {
      if (!("error" in item)) {
        yield item;
        continue;
      }
      if ("failed" in item) {
        view.queue();
        report({ job: item.failed, ok: false, error: item.error });
      } else {
        view.noteBadLine();
        reporter.notice({ level: "error", message: item.error.message });
        if (flags.json) new Events().error(item.error, { line: item.line });
      }
      if (flags.failFast) return stop.abort();
    }
    view.noteEndOfList();
  }

  try {
    const results = downloadAll(jobs(), {
      ...batchOptions(flags),
      signal: AbortSignal.any([signal, stop.signal]),
      onQueued: () => view.queue(),
      onProgress: flags.json ? (progress, job) => eventsOf(job).progress(progress) : view.listener,
    }, engine);
    for await (const result of results) report(result);
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  } finally {
    for (const unfinished of events.values()) unfinished.error(new HaulError("interrupted", "interrupted"));
    view.close();
  }
  return view.hasFailures ? EXIT_CODES.failed.code : EXIT_CODES.ok.code;
}

/** The error's line, with the job named first where the line does not name it. */
function describeFailure(job: Job, { message }: HaulError, flags: Flags): string {
  const url = URL.parse(job.url);
  const name = job.output ? joinPath(flags.dir, joinPath(job.dir, job.output)) : url && shownUrl(url);
  return !name || message.includes(name) ? message : `${name}: ${message}`;
}
