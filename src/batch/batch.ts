import type { Sums } from "../checksum/sums.ts";
import { HaulError } from "../util/errors.ts";
import { isDeniedAccess, messageOf } from "../util/local_error.ts";
import { sleep } from "../util/system.ts";
import { every } from "../util/timers.ts";
import { loadSums } from "../transfer/checks.ts";
import type { ResolvedOptions } from "../transfer/options.ts";
import type { Engine } from "../transfer/engine.ts";
import { Transfer } from "../transfer/transfer.ts";
import { Deferred, type Entry, Registry } from "./entry.ts";
import { HostQueue } from "./host_queue.ts";
import type { BatchOptions, Job, JobResult } from "./job.ts";
import { Turnstile } from "./turnstile.ts";

/** How many jobs are read ahead, to find work for other hosts than a slow one. */
const LOOKAHEAD = 5000;
/** After this long without a finished file, the places count as held by a slow host. */
const STUCK = 500;
/** A list that has given nothing for this long is not waited for. */
const PAUSE = 50;
/** Nor is one that keeps trickling in, for longer than this. */
const TRICKLE = 3000;

/** Runs jobs as they are read, a number at a time. */
export class Batch {
  readonly #engine: Engine;
  readonly #options: BatchOptions;
  readonly #shared: Omit<ResolvedOptions, "urls">;
  readonly #registry: Registry;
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

  constructor(engine: Engine, options: BatchOptions, shared: Omit<ResolvedOptions, "urls">) {
    const { network } = this.#engine = engine;
    this.#options = options;
    const turnstile = new Turnstile();
    this.#shared = { ...shared, pace: () => turnstile.pass() };
    this.#registry = new Registry(options, (message) => network.notice("warn", message));
    this.#queue = new HostQueue((origin) => network.host({ origin }));
    this.#limit = options.maxConcurrentFiles ?? 40;
  }

  async *run(jobs: Iterable<Job | string> | AsyncIterable<Job | string>): AsyncGenerator<JobResult> {
    const stopTicking = every(PAUSE, () => this.#tick());
    this.#read(jobs).catch((error) => this.#fatal ??= { error }).finally(() => {
      this.#isReading = false;
      this.#tick();
    });
    try {
      for (;;) {
        while (this.#results.length > 0) yield this.#results.shift()!;
        this.#deal();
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
  async #read(jobs: Iterable<Job | string> | AsyncIterable<Job | string>): Promise<void> {
    for await (const item of jobs) {
      if (this.#isStopped) return;
      const job = typeof item === "string" ? { url: item } : item;
      try {
        const entry = this.#registry.enter(job);
        if (entry) {
          this.#queue.add(entry.url.origin, entry);
          this.#options.onQueued?.(job);
        }
      } catch (error) {
        this.#options.onQueued?.(job);
        this.#report({ job, ok: false, error: asHaulError(error) });
      }
      this.#sinceRead = 0;
      this.#sinceFirstRead ??= 0;
      // A name in the list goes before one from a server, so those wait until the list has been read ahead.
      this.#registry.turns.hold(this.#isReadingAhead(TRICKLE));
      this.#deal();
      // A list in memory would keep the first requests from going out until all of it is read.
      if (this.#queue.waiting % 256 === 1) await sleep(0);
      while (this.#isFull() && !this.#isStopped) {
        await new Promise<void>((resolve) => this.#wakeReader = resolve);
      }
    }
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  #isFull(): boolean {
    return this.#queue.waiting + this.#deferred + this.#results.length >= LOOKAHEAD;
  }

  /** Whether more jobs may be about to come, within the list's first `patience` milliseconds. */
  #isReadingAhead(patience: number): boolean {
    return this.#isReading && !this.#isFull() && (this.#sinceFirstRead ?? 0) < patience;
  }

  #tick(): void {
    this.#sinceRead += PAUSE;
    if (this.#sinceFirstRead !== undefined) this.#sinceFirstRead += PAUSE;
    if (!this.#isReading || this.#sinceRead > PAUSE) this.#registry.turns.hold(false);
    this.#deal();
    this.#wakeConsumer?.();
  }

  #deal(): void {
    const queue = this.#queue;
    const limit = Math.min(this.#limit, this.#engine.network.sockets.limit);
    // Unless the caller set the limit, a host that slow ones have shut out may go past it, up to its fair share.
    const mayExceed = this.#options.maxConcurrentFiles === undefined && limit === this.#limit &&
      performance.now() - this.#finishedAt > STUCK;
    // The caller's limit is never passed, so the list's first host must not take every place before others are seen.
    const most = this.#options.maxConcurrentFiles !== undefined && this.#isReadingAhead(STUCK) ? 1 : Infinity;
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
    const { job, url, turn } = entry;
    const { onProgress } = this.#options;
    let transfer: Transfer | undefined;
    let result: JobResult | undefined;
    try {
      const sums = this.#shared.sums === undefined ? undefined : await this.#sumsFor(url);
      this.#stopping.signal.throwIfAborted();
      const plan = this.#registry.plan(
        entry,
        this.#shared,
        onProgress && ((progress) => onProgress(progress, job)),
      );
      this.#running.add(transfer = new Transfer(this.#engine, plan, sums));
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
    if (result && turn) this.#registry.turns.pass(turn);
    if (result) this.#report(result);
    this.#deal();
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
      this.#deal();
    });
  }

  #report(result: JobResult): void {
    this.#results.push(result);
    if (!result.ok && this.#options.failFast) this.stop();
    this.#wakeConsumer?.();
  }
}

function asHaulError(error: unknown): HaulError {
  return error instanceof HaulError ? error : new HaulError("failed", messageOf(error), { cause: error });
}
