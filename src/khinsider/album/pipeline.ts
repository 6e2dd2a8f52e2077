import type { FailedJob, Job, JobResult } from "../../batch/job.ts";
import { HaulError } from "../../util/errors.ts";
import { BlockedError } from "../site/errors.ts";

/** After this many blocked pages in a row, no more are asked for. */
const MAX_BLOCKS_IN_A_ROW = 5;

/** A download whose address may have to be looked up first. */
export type Task = {
  /** Names the file in the report if `resolve` fails. */
  placeholder: Job;
  /** Gives a result if the file turns out to need no download. */
  resolve(signal: AbortSignal): Promise<Job | SkippedJob>;
  finish?(result: JobResult): void;
};

/** The result of a file that an earlier run has finished. */
export type SkippedJob = Extract<JobResult, { ok: true }>;

type Item = Job | FailedJob | SkippedJob;

/** Resolves tasks a little ahead of their downloads, and hands each job to the batch as soon as it is known. */
export class Pipeline {
  /** Set once the site has blocked a page: what its user can do about it. */
  block?: BlockedError;
  /** What went wrong on this machine while a result was put in its place. */
  readonly errors: HaulError[] = [];

  readonly #tasks: Task[];
  readonly #window: number;
  readonly #underWay = new Map<Job, Task>();
  readonly #ready: Item[] = [];
  #started = 0;
  #resolving = 0;
  #blocksInARow = 0;
  #crash?: { error: unknown };
  #wake = (): void => {};

  /** For each of `filesAtOnce` but the first, one more task is resolved ahead; so 1 is strictly one by one. */
  constructor(tasks: Task[], filesAtOnce: number) {
    this.#tasks = tasks;
    this.#window = 2 * filesAtOnce - 1;
  }

  /** How many tasks were never begun. */
  get untried(): number {
    return this.#tasks.length - this.#started;
  }

  /** The jobs for the batch, which must pass every result to `onResult`. */
  async *jobs(signal: AbortSignal): AsyncGenerator<Item> {
    const closer = new AbortController();
    const stop = AbortSignal.any([signal, closer.signal]);
    stop.addEventListener("abort", () => this.#wake());
    try {
      while (!stop.aborted) {
        if (this.#crash) throw this.#crash.error;
        const hasMore = (): boolean => this.untried > 0 && this.#blocksInARow < MAX_BLOCKS_IN_A_ROW;
        while (hasMore() && this.#resolving + this.#underWay.size < this.#window) {
          this.#resolve(this.#tasks[this.#started++], stop);
        }
        const item = this.#ready.shift();
        if (item) yield item;
        else if (!hasMore() && this.#resolving === 0) return;
        else await new Promise<void>((resolve) => this.#wake = resolve);
      }
    } finally {
      closer.abort();
    }
  }

  /** Frees the result's place for the next task. */
  onResult(result: JobResult): void {
    const task = this.#underWay.get(result.job);
    this.#underWay.delete(result.job);
    this.#wake();
    try {
      task?.finish?.(result);
    } catch (error) {
      if (!(error instanceof HaulError)) throw error;
      this.errors.push(error);
    }
  }

  async #resolve(task: Task, signal: AbortSignal): Promise<void> {
    this.#resolving++;
    try {
      const job = await task.resolve(signal);
      if (this.#blocksInARow < MAX_BLOCKS_IN_A_ROW) this.#blocksInARow = 0;
      if (!("skipped" in job)) this.#underWay.set(job, task);
      this.#ready.push(job);
    } catch (error) {
      if (error instanceof HaulError) this.#fail(task, error);
      else this.#crash ??= { error };
    } finally {
      this.#resolving--;
      this.#wake();
    }
  }

  #fail(task: Task, error: HaulError): void {
    if (error instanceof BlockedError) {
      this.block = error;
      this.#blocksInARow++;
      // The advice is long, and is given once at the end.
      error = new BlockedError("Cloudflare blocked its page", { cause: error });
    }
    this.#underWay.set(task.placeholder, task);
    this.#ready.push({ failed: task.placeholder, error });
  }
}
