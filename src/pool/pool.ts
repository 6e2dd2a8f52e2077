import { later } from "../util/timers.ts";
import { MainThread, startThread, type Thread } from "./thread.ts";

const CORES: number = navigator.hardwareConcurrency;
/** The main thread reads replies too, and each worker costs about 15 MB. */
const MAX_READERS = Math.max(1, Math.min(CORES - 1, 4));
const MAX_HASHERS = Math.max(1, Math.min(CORES >> 1, 4));
/** Bytes a millisecond that one thread moves with time to spare, TLS included. */
export const THREAD_RATE = 120_000;
/** The most that all cores can take in over TLS. */
export const MACHINE_RATE: number = CORES * 400_000;
/** Starting a worker blocks the main thread for 30 ms, so the requests in hand get this long to go out first. */
const START_DELAY = 16;
/** The origins whose idle connections are remembered. */
const MAX_ORIGINS = 1000;

/** A thread, and how many requests or hashes it has in hand. */
export interface PooledThread {
  readonly thread: Thread;
  load: number;
}

/** The threads that all transfers share. Workers start when they are first needed. */
export class Pool {
  readonly main: PooledThread = { thread: new MainThread(), load: 0 };
  readonly #readers: PooledThread[] = [];
  readonly #readyReaders: PooledThread[] = [];
  readonly #hashers: PooledThread[] = [];
  /** For each origin, the thread of each kept-alive connection. Like `fetch`, the pool reuses the latest first. */
  readonly #idle = new Map<string, PooledThread[]>();
  readonly #onWorkerFailure: (reason: string) => void;
  #ids = 0;
  #rate = 0;
  #cancelStart: (() => void) | undefined;

  constructor(onWorkerFailure: (reason: string) => void) {
    this.#onWorkerFailure = onWorkerFailure;
  }

  /** A number for a request or a hash. */
  nextId(): number {
    return this.#ids++;
  }

  /** Starts workers for a download that uses many connections, as many as `rate` bytes a millisecond call for. */
  prepareFor(rate: number): void {
    this.#rate = rate;
    if (this.#readers.length >= this.#wantedReaders) return;
    if (rate > THREAD_RATE) this.#startReaders();
    else this.#cancelStart ??= later(START_DELAY, () => this.#startReaders());
  }

  /**
   * The thread for a request, and whether a kept-alive connection waits there. New connections for ranges go to
   * workers. A first request stays on the main thread, so a small file never waits for a worker to start.
   */
  threadForRequest(origin: string, kind: "range" | "throttled" | "other"): [PooledThread, isWarm: boolean] {
    const idle = this.#idle.get(origin) ?? [];
    const isFast = this.#rate > THREAD_RATE;
    const worker = kind === "range" ? leastLoaded(isFast ? this.#readers : this.#readyReaders) : undefined;
    // At a rate that one thread cannot carry, a handshake on a free worker is quicker than a turn on a busy thread.
    const isOverloaded = (place: PooledThread): boolean =>
      worker !== undefined && isFast && place.load > worker.load;
    const index = idle.findLastIndex((place) =>
      kind === "throttled" ? place === this.main : !isOverloaded(place)
    );
    return index >= 0
      ? [idle.splice(index, 1)[0], true]
      : [worker && !(isFast && worker.load > this.main.load) ? worker : this.main, false];
  }

  /** Notes that a connection on `place` was kept alive. */
  noteIdle(place: PooledThread, origin: string): void {
    if (this.#idle.size > MAX_ORIGINS) this.closeIdle();
    const idle = this.#idle.get(origin);
    if (idle) idle.push(place);
    else this.#idle.set(origin, [place]);
  }

  /** Closes all kept-alive connections, each of which holds a file descriptor. */
  closeIdle(): void {
    this.#idle.clear();
    for (const { thread } of [this.main, ...this.#readers]) thread.call("closeIdle").catch(() => {});
  }

  /** A thread that does no network work. */
  threadForHash(): PooledThread {
    if (this.#hashers.length < MAX_HASHERS && this.#hashers.every(({ load }) => load > 0)) {
      this.#hashers.push({ thread: startThread(this.#onWorkerFailure), load: 0 });
    }
    return leastLoaded(this.#hashers)!;
  }

  close(): void {
    this.#cancelStart?.();
    for (const { thread } of [this.main, ...this.#readers, ...this.#hashers]) thread.close();
  }

  get #wantedReaders(): number {
    return Math.min(MAX_READERS, 1 + Math.floor(this.#rate / THREAD_RATE));
  }

  #startReaders(): void {
    this.#cancelStart?.();
    this.#cancelStart = undefined;
    while (this.#readers.length < this.#wantedReaders) {
      const reader = { thread: startThread(this.#onWorkerFailure), load: 0 };
      reader.thread.call("warmUp").then(() => this.#readyReaders.push(reader), () => {});
      this.#readers.push(reader);
    }
  }
}

function leastLoaded(threads: PooledThread[]): PooledThread | undefined {
  return threads.reduce((best, each) => each.load < best.load ? each : best, threads[0]);
}
