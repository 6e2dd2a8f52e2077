import type { Sums } from "../checksum/sums.ts";
import { isDeniedAccess } from "../util/local_error.ts";
import { sleep } from "../util/system.ts";
import { every } from "../util/timers.ts";
import { loadSums } from "../transfer/verify/checks.ts";
import type { Engine } from "../transfer/engine.ts";
import { Transfer } from "../transfer/transfer.ts";
import { Deferred, type Entry, PathRegistry } from "./entry.ts";
import { createYielder } from "./event_loop.ts";
import { asHaulError } from "./failure.ts";
import { HostQueue } from "./host_queue.ts";
import type { BatchOptions, FailedJob, Job, JobResult } from "./job.ts";
import { optionsOfJob, type SharedOptions } from "./job_options.ts";

/** How many jobs are read ahead, to find work for other hosts than a slow one. */
const LOOKAHEAD = 5000;
/** After this long without a finished file, a slow host is taken to hold all the slots. */
const STALL_TIME = 500;
/** Names from servers wait while the list is read ahead, but not once it has given nothing for this long. */
const TICK = 50;
/** Nor do they wait for longer than this in all, where the list keeps coming slowly. */
const READ_AHEAD_TIME = 3000;

/** Runs jobs as they are read, a number at a time. */
export class Batch {
  readonly #engine: Engine;
  readonly #options: BatchOptions;
  readonly #shared: SharedOptions;
  readonly #registry: PathRegistry;
  readonly #queue: HostQueue<Entry>;
  readonly #limit: number;
  readonly #running = new Set<Transfer>();
  readonly #results: JobResult[] = [];
  #sums: Promise<Sums> | undefined;
  #deferred = 0;
  #isReading = true;
  #fatal: { error: unknown } | undefined;
  /** Milliseconds since the first job was read and since the last, by the ticker: a stalled process adds none. */
  #sinceFirstRead: number | undefined;
  #sinceRead = 0;
  #finishedAt = performance.now();
  #wakeConsumer: (() => void) | undefined;
  #wakeReader: (() => void) | undefined;
  readonly #stopping = new AbortController();

  constructor(engine: Engine, options: BatchOptions, shared: SharedOptions) {
    const { network } = this.#engine = engine;
    this.#options = options;
    this.#shared = { ...shared, pace: createYielder() };
    this.#registry = new PathRegistry(options, (message) => network.notice("warn", message));
    this.#queue = new HostQueue((origin) => network.host({ origin }));
    this.#limit = options.maxConcurrentFiles ?? 40;
  }

  async *run(jobs: AsyncIterable<Job | FailedJob>): AsyncGenerator<JobResult> {
    const stopTicking = every(TICK, () => this.#tick());
    this.#read(jobs).catch((error) => this.#fatal ??= { error }).finally(() => {
      this.#isReading = false;
      this.#tick();
    });
    try {
      for (;;) {
        while (this.#results.length > 0) yield this.#results.shift()!;
        this.#startJobs();
        const isOver = this.#isStopped || (!this.#isReading && this.#queue.waiting + this.#deferred === 0);
        if (isOver && this.#queue.active === 0) break;
        await new Promise<void>((resolve) => this.#wakeConsumer = resolve);
      }
      if (this.#fatal) throw this.#fatal.error;
    } finally {
      stopTicking();
      this.stop();
      while (this.#queue.active > 0) await new Promise<void>((resolve) => this.#wakeConsumer = resolve);
    }
  }

  /** Interrupts what is under way, which saves its progress. `error` is thrown once that is done. */
  stop(error?: unknown): void {
    if (error !== undefined) this.#fatal ??= { error };
    this.#stopping.abort();
    for (const transfer of this.#running) transfer.interrupt(this.#stopping.signal.reason);
    this.#wakeReader?.();
    this.#wakeConsumer?.();
  }

  /** If the list breaks off, what was read still runs. */
  async #read(jobs: AsyncIterable<Job | FailedJob>): Promise<void> {
    for await (const item of jobs) {
      if (this.#isStopped) return;
      this.#admit(item);
      this.#sinceRead = 0;
      this.#sinceFirstRead ??= 0;
      // A name in the list goes before one from a server, so those wait until the list has been read ahead.
      this.#registry.claims.setPaused(this.#isReadingAhead(READ_AHEAD_TIME));
      this.#startJobs();
      // A list in memory would keep the first requests from going out until all of it is read.
      if (this.#queue.waiting % 256 === 1) await sleep(0);
      while (this.#isFull() && !this.#isStopped) {
        await new Promise<void>((resolve) => this.#wakeReader = resolve);
      }
    }
    if (!this.#isStopped) this.#options.onAllQueued?.();
  }

  #admit(item: Job | FailedJob): void {
    if ("failed" in item) {
      // Every shard meets a listed name that cannot be saved, and one of them reports it.
      const { id } = item.failed;
      if (id === undefined || this.#registry.isOurs(id)) this.#reject(item.failed, item.error);
      return;
    }
    let entry: Entry | undefined;
    try {
      entry = this.#registry.enter(item);
    } catch (error) {
      return this.#reject(item, error);
    }
    if (!entry) return;
    this.#options.onQueued?.(item);
    if (!this.#options.dryRun) return this.#queue.add(entry.url.origin, entry);
    if (entry.claim) this.#registry.claims.withdraw(entry.claim);
    this.#report({
      job: item,
      ok: true,
      path: this.#registry.pathOf(entry),
      size: item.size ?? 0,
      skipped: true,
    });
  }

  #reject(job: Job, error: unknown): void {
    this.#options.onQueued?.(job);
    this.#report({ job, ok: false, error: asHaulError(error) });
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  #isFull(): boolean {
    return this.#queue.waiting + this.#deferred + this.#results.length >= LOOKAHEAD;
  }

  /** Whether more jobs may be about to come, within the list's first `milliseconds`. */
  #isReadingAhead(milliseconds: number): boolean {
    return this.#isReading && !this.#isFull() && (this.#sinceFirstRead ?? 0) < milliseconds;
  }

  #tick(): void {
    this.#sinceRead += TICK;
    if (this.#sinceFirstRead !== undefined) this.#sinceFirstRead += TICK;
    if (!this.#isReading || this.#sinceRead > TICK) this.#registry.claims.setPaused(false);
    this.#startJobs();
    this.#wakeConsumer?.();
  }

  #startJobs(): void {
    const queue = this.#queue;
    const limit = Math.min(this.#limit, this.#engine.network.sockets.limit);
    // Unless the caller set the limit, a host that slow ones have shut out may go past it, up to its fair share.
    const mayExceed = this.#options.maxConcurrentFiles === undefined && limit === this.#limit &&
      performance.now() - this.#finishedAt > STALL_TIME;
    // The caller's limit is never passed, so the list's first host must not take every slot before others are seen.
    const most = this.#options.maxConcurrentFiles !== undefined && this.#isReadingAhead(STALL_TIME)
      ? 1
      : Infinity;
    while (
      !this.#isStopped && this.#results.length < limit && queue.active < (mayExceed ? 2 * limit : limit)
    ) {
      const entry = queue.take(queue.active < limit ? most : Math.floor(limit / queue.hosts));
      if (!entry) break;
      this.#start(entry);
    }
    if (!this.#isFull()) this.#wakeReader?.();
  }

  async #start(entry: Entry): Promise<void> {
    const { job, url, claim } = entry;
    const { onProgress } = this.#options;
    let transfer: Transfer | undefined;
    let result: JobResult | undefined;
    try {
      const sums = this.#shared.sums === undefined ? undefined : await this.#sumsFor(url);
      const options = await optionsOfJob(job, url, this.#shared, this.#stopping.signal);
      this.#stopping.signal.throwIfAborted();
      Object.assign(options, this.#registry.destinationOf(entry));
      options.onProgress = onProgress && ((progress) => onProgress(progress, job));
      this.#running.add(transfer = new Transfer(this.#engine, options, sums));
      const { path = "", size, skipped } = await transfer.run();
      result = { job, ok: true, path, size, skipped };
    } catch (error) {
      if (error instanceof Deferred) this.#defer(entry, error.until);
      else if (isDeniedAccess(error)) this.stop(error);
      else if (!this.#isStopped) {
        result = {
          job,
          ok: false,
          error: asHaulError(error),
          renamed: entry.renamed,
          defaultName: entry.defaultName,
        };
      }
    }
    this.#running.delete(transfer!);
    this.#queue.finish(url.origin);
    this.#finishedAt = performance.now();
    if (result && claim) this.#registry.claims.withdraw(claim);
    if (result) this.#report(result);
    this.#startJobs();
    this.#wakeConsumer?.();
  }

  #sumsFor(home: URL): Promise<Sums> {
    return this.#sums ??= loadSums(this.#engine.network, this.#shared.sums!, home, this.#stopping.signal)
      .catch(
        (error) => {
          if (!this.#isStopped) this.stop(error);
          throw error;
        },
      );
  }

  #defer(entry: Entry, until: Promise<unknown>): void {
    this.#deferred++;
    until.then(() => {
      this.#deferred--;
      this.#queue.add(entry.url.origin, entry);
      this.#startJobs();
    });
  }

  #report(result: JobResult): void {
    this.#results.push(result);
    if (!result.ok && this.#options.failFast) this.stop();
    this.#wakeConsumer?.();
  }
}
