import type { Sums } from "../checksum/sums.ts";
import type { Host } from "../net/host.ts";
import { downloadFile } from "../transfer/download_file.ts";
import type { Engine } from "../transfer/engine.ts";
import { type DescribedDownload, type Download, Tracker } from "../transfer/progress.ts";
import { loadSums } from "../transfer/verify/checks.ts";
import { asHaulError, isDeniedAccess } from "../util/local_error.ts";
import { onAbort, sleep } from "../util/system.ts";
import { every, later } from "../util/timers.ts";
import { HostQueue } from "./host_queue.ts";
import type { BatchOptions, FailedJob, Job, JobResult } from "./job.ts";
import { optionsOfJob, type SharedOptions } from "./job_options.ts";
import { type Entry, PathRegistry } from "./paths.ts";

/** How many jobs are read ahead, to find large files, and work for other hosts than a slow one. */
const LOOKAHEAD = 5000;
/** After this many milliseconds without a finished file, a slow host is taken to hold all the slots. */
const STALL_TIME = 500;
const TICK = 50;
/** A list that keeps coming holds back the names from servers for at most this many milliseconds. */
const READ_AHEAD_TIME = 3000;

/** How many files may be under way at once: on any hosts, and on a host that has shown that more add speed. */
export interface FileLimits {
  usual: number;
  most: number;
}

export type Items = Iterable<Job | FailedJob> | AsyncIterable<Job | FailedJob>;

/** Runs jobs as they are read, a number at a time. */
export class Batch {
  readonly #engine: Engine;
  readonly #options: BatchOptions;
  readonly #shared: SharedOptions;
  readonly #limits: FileLimits;
  readonly #registry: PathRegistry;
  readonly #queue: HostQueue<Entry>;
  readonly #results: JobResult[] = [];
  readonly #stopping = new AbortController();
  #sums: Promise<Sums> | undefined;
  #isReading = true;
  #fatal: { error: unknown } | undefined;
  /** Milliseconds since the first job was read and since the last. They are counted in ticks, so a stalled process adds none. */
  #sinceFirstRead: number | undefined;
  #sinceRead = 0;
  #tickedAt = performance.now();
  #finishedAt = performance.now();
  #finishedSinceTick = 0;
  #cancelPacing: (() => void) | undefined;
  #wakeConsumer: (() => void) | undefined;
  #wakeReader: (() => void) | undefined;

  constructor(engine: Engine, options: BatchOptions, shared: SharedOptions, limits: FileLimits) {
    const { network } = this.#engine = engine;
    this.#options = options;
    this.#shared = { ...shared, isInBatch: true };
    this.#limits = limits;
    this.#registry = new PathRegistry(options, (message) => network.notice("warn", message));
    this.#queue = new HostQueue((origin) => network.host(origin));
  }

  async *run(jobs: Items): AsyncGenerator<JobResult> {
    const { signal } = this.#options;
    const stopListening = onAbort(signal, () => this.stop(signal!.reason));
    const stopTicking = every(TICK, () => this.#tick());
    this.#read(jobs).catch((error) => this.#fatal ??= { error }).finally(() => {
      this.#isReading = false;
      this.#tick();
    });
    try {
      for (;;) {
        while (this.#results.length > 0) yield this.#results.shift()!;
        this.#startJobs();
        const isOver = this.#isStopped || (!this.#isReading && this.#queue.waiting === 0);
        if (isOver && this.#queue.active === 0) break;
        await new Promise<void>((resolve) => this.#wakeConsumer = resolve);
      }
      if (this.#fatal) throw this.#fatal.error;
    } finally {
      stopListening();
      stopTicking();
      this.stop();
      while (this.#queue.active > 0) await new Promise<void>((resolve) => this.#wakeConsumer = resolve);
    }
  }

  /** Interrupts what is under way, which saves its progress. `error` is thrown once that is done. */
  stop(error?: unknown): void {
    if (error !== undefined) this.#fatal ??= { error };
    this.#stopping.abort();
    this.#cancelPacing?.();
    this.#wakeReader?.();
    this.#wakeConsumer?.();
  }

  /** If the list breaks off, what was read still runs. */
  async #read(jobs: Items): Promise<void> {
    for await (const item of jobs) {
      if (this.#isStopped) return;
      this.#admit(item);
      this.#sinceRead = 0;
      this.#sinceFirstRead ??= 0;
      this.#registry.holdServerNames(this.#isReadingAhead(READ_AHEAD_TIME));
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
    const { dryRun, onProgress } = this.#options;
    if (dryRun || item.isPresent) {
      this.#registry.leave(entry);
      const download = { path: this.#registry.pathOf(entry), size: item.size ?? 0, skipped: true };
      if (!dryRun && onProgress) {
        new Tracker(entry.url, (progress) => onProgress(progress, item)).end(download);
      }
      return this.#succeed(entry, download);
    }
    // Names from servers are settled in the list's order, so those jobs keep their places.
    const mayStartEarly = !entry.naming && this.#limits.most > 1;
    this.#queue.add(entry.url.origin, entry, item.size ?? item.estimatedSize, mayStartEarly);
  }

  #reject(job: Job, error: unknown): void {
    this.#options.onQueued?.(job);
    this.#report({ job, ok: false, error: asHaulError(error) });
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  #isFull(limit = LOOKAHEAD): boolean {
    return this.#queue.waiting + this.#results.length >= limit;
  }

  /** Whether more jobs may be about to come, within the list's first `milliseconds`. */
  #isReadingAhead(milliseconds: number): boolean {
    return this.#isReading && !this.#isFull() && (this.#sinceFirstRead ?? 0) < milliseconds;
  }

  #tick(): void {
    const now = performance.now();
    this.#sinceRead += TICK;
    if (this.#sinceFirstRead !== undefined) this.#sinceFirstRead += TICK;
    if (!this.#isReading || this.#sinceRead > TICK) this.#registry.holdServerNames(false);
    const rate = this.#finishedSinceTick / Math.max(TICK, now - this.#tickedAt);
    this.#engine.network.pool.prepareForFiles(rate, this.#queue.waiting);
    [this.#tickedAt, this.#finishedSinceTick] = [now, 0];
    this.#startJobs();
    this.#wakeConsumer?.();
  }

  #startJobs(): void {
    const queue = this.#queue;
    const most = Math.min(this.#limits.most, this.#engine.network.sockets.limit);
    while (!this.#isStopped && this.#results.length < this.#limits.usual && queue.active < most) {
      const entry = queue.take(this.#mostOnHost);
      if (!entry) break;
      this.#start(entry);
    }
    if (queue.isPacing && !this.#isStopped) {
      this.#cancelPacing ??= later(1, () => {
        this.#cancelPacing = undefined;
        this.#startJobs();
      });
    }
    // Waking the reader for each job would cost more than reading a number of them at once.
    if (!this.#isFull(LOOKAHEAD - 100)) this.#wakeReader?.();
  }

  /** How many files `host` may have under way, given what the other hosts have. */
  readonly #mostOnHost = (host: Host): number => {
    const { usual, most } = this.#limits;
    const { active, hosts } = this.#queue;
    // The caller's limit is never passed, so the list's first host must not take every slot before others are seen.
    if (usual === most) return this.#isReadingAhead(STALL_TIME) ? 1 : Infinity;
    if (active < Math.max(usual, host.limit)) return Infinity;
    // A host that slow ones have shut out may go past the limit, up to its fair share.
    return active < 2 * usual && performance.now() - this.#finishedAt > STALL_TIME ? usual / hosts : 0;
  };

  async #start(entry: Entry): Promise<void> {
    const { job, url } = entry;
    const { onProgress } = this.#options;
    const { signal } = this.#stopping;
    let download: Download | undefined;
    try {
      const sums = this.#shared.sums === undefined ? undefined : await this.#sumsFor(entry);
      const options = optionsOfJob(
        job,
        url,
        this.#shared,
        job.lookUpChecksum && await job.lookUpChecksum(signal),
      );
      Object.assign(options, this.#registry.destinationOf(entry));
      options.onProgress = onProgress && ((progress) => onProgress(progress, job));
      this.#succeed(entry, download = await downloadFile(this.#engine, options, sums, signal));
    } catch (error) {
      const { renamed, defaultName } = entry;
      if (isDeniedAccess(error)) this.stop(error);
      else if (!this.#isStopped) {
        this.#report({ job, ok: false, error: asHaulError(error), renamed, defaultName });
      }
    }
    this.#registry.leave(entry);
    this.#queue.finish(url.origin, download?.size);
    this.#finishedAt = performance.now();
    this.#finishedSinceTick++;
    this.#startJobs();
    this.#wakeConsumer?.();
  }

  #sumsFor({ job, url }: Entry): Promise<Sums> {
    const access = { home: url, credentialOrigin: job.credentialOrigin };
    return this.#sums ??= loadSums(this.#engine.network, this.#shared.sums!, access, this.#stopping.signal)
      .catch((error) => {
        if (!this.#isStopped) this.stop(error);
        throw error;
      });
  }

  #succeed({ job }: Entry, download: DescribedDownload): void {
    this.#report({ job, ok: true, ...download, path: download.path ?? "" });
  }

  #report(result: JobResult): void {
    this.#results.push(result);
    if (!result.ok && this.#options.failFast) this.stop();
    this.#wakeConsumer?.();
  }
}
