import { later } from "../util/timers.ts";
import { CORES, Readers } from "./readers.ts";
import { localThread, startThread, type Thread } from "./thread.ts";

const MAX_HASHERS = Math.max(1, Math.min(CORES >> 1, 4));
/** Bytes a millisecond that one thread moves with time to spare, TLS included. */
export const THREAD_RATE = 120_000;
/** A thread that takes this share of a core cannot do much more. The time of other processes makes a full share rare. */
const SATURATED = 0.75;
/** The share of each core that a run can count on. */
const USABLE = 0.9;
/** The processor's load is measured over at least this many milliseconds. */
const LOAD_WINDOW = 40;
/** Milliseconds of work that must remain for a new worker to make up for its start. */
const WORKER_PAYBACK = 600;
/**
 * How far a batch of small files may raise the process's memory. Each worker has a heap of its own, which V8 lets grow
 * to 70 MB unless it was started with a flag, so past this they are ended one by one.
 */
const BATCH_MEMORY = 176_000_000;
/** The most that all cores can take in over TLS. */
export const MACHINE_RATE: number = CORES * 400_000;
/** Starting a worker blocks the main thread for 30 ms, so the requests in hand get this long to go out first. */
const START_DELAY = 16;
/** The origins whose idle connections are remembered. */
const MAX_ORIGINS = 1000;

/** What a request is for, as far as that decides its thread. */
export type Purpose = "range" | "small file" | "throttled" | "other";

/** The threads that all transfers share. Workers start when they are first needed. */
export class Pool {
  readonly #main = localThread();
  readonly #readers: Readers;
  readonly #hashers: Thread[] = [];
  /** For each origin, the thread of each kept-alive connection. Like `fetch`, the pool reuses the latest first. */
  readonly #idle = new Map<string, Thread[]>();
  readonly #onWorkerFailure: (reason: string) => void;
  #ids = 0;
  #rate = 0;
  #spreadsSmallFiles = false;
  readonly #memoryAtStart = Deno.memoryUsage().rss;
  #load = { measuredAt: performance.now(), processorTime: processorTime(), cores: 0 };
  #cancelStart: (() => void) | undefined;

  constructor(onWorkerFailure: (reason: string) => void) {
    this.#onWorkerFailure = onWorkerFailure;
    this.#readers = new Readers(onWorkerFailure);
  }

  /** A number for a request or a hash. */
  nextId(): number {
    return this.#ids++;
  }

  /** Starts workers for a download that uses many connections, as many as `rate` bytes a millisecond call for. */
  prepareFor(rate: number): void {
    this.#rate = rate;
    const wanted = (): number => 1 + Math.floor(this.#rate / THREAD_RATE);
    if (this.#readers.started.length >= Math.min(this.#readers.most, wanted())) return;
    if (rate > THREAD_RATE) this.#startReaders(wanted());
    else this.#cancelStart ??= later(START_DELAY, () => this.#startReaders(wanted()));
  }

  /** How many times as much work as at present the threads could do, with all the workers that there may be. */
  get headroom(): number {
    return USABLE * Math.min(CORES, 1 + this.#readers.most + this.#hashers.length) / this.#busyCores();
  }

  /** Adds a worker for a batch that ends `rate` files a millisecond and has `waiting` more, if the threads fall behind. */
  prepareForFiles(rate: number, waiting: number): void {
    if (this.#spreadsSmallFiles) {
      if (Deno.memoryUsage().rss - this.#memoryAtStart > BATCH_MEMORY) this.#readers.retireOne();
      this.#readers.endRetired();
    }
    if (rate === 0 || waiting < WORKER_PAYBACK * Math.max(rate, 1)) return;
    if (this.#busyCores() < SATURATED * (1 + this.#readers.ready.length)) return;
    this.#spreadsSmallFiles = true;
    this.#startReaders(this.#readers.ready.length + 1);
  }

  /**
   * The thread for a request, and whether a kept-alive connection waits there. New connections for ranges go to
   * workers. Other requests stay on the main thread while it keeps up, so a small file never waits for a worker to start.
   */
  threadForRequest(origin: string, purpose: Purpose): [Thread, isWarm: boolean] {
    const idle = this.#idle.get(origin) ?? [];
    const [fresh, suits] = this.#choiceFor(purpose);
    const isInUse = (thread: Thread): boolean =>
      thread === this.#main || this.#readers.started.includes(thread);
    const index = idle.findLastIndex((thread) => suits(thread) && isInUse(thread));
    return index >= 0 ? [idle.splice(index, 1)[0], true] : [fresh, false];
  }

  /** Notes that a connection on `thread` was kept alive. */
  noteIdle(thread: Thread, origin: string): void {
    if (this.#idle.size > MAX_ORIGINS) this.closeIdle();
    const idle = this.#idle.get(origin);
    if (idle) idle.push(thread);
    else this.#idle.set(origin, [thread]);
  }

  /** Closes all kept-alive connections, each of which holds a file descriptor. */
  closeIdle(): void {
    this.#idle.clear();
    for (const { api } of [this.#main, ...this.#readers.started]) api.closeIdle().catch(() => {});
  }

  /** A thread that does no network work. */
  threadForHash(): Thread {
    if (this.#hashers.length < MAX_HASHERS && this.#hashers.every(({ load }) => load > 0)) {
      this.#hashers.push(startThread(this.#onWorkerFailure));
    }
    return leastLoaded(this.#hashers)!;
  }

  close(): void {
    this.#cancelStart?.();
    for (const thread of [this.#main, ...this.#hashers]) thread.close();
    this.#readers.close();
  }

  #busyCores(): number {
    const now = performance.now();
    const { measuredAt, processorTime: before, cores } = this.#load;
    if (now - measuredAt < LOAD_WINDOW) return cores;
    const time = processorTime();
    this.#load = {
      measuredAt: now,
      processorTime: time,
      cores: (cores + (time - before) / (now - measuredAt)) / 2,
    };
    return this.#load.cores;
  }

  /** The thread for a new connection, and the test for a thread whose kept-alive connection is better than that. */
  #choiceFor(purpose: Purpose): [Thread, (thread: Thread) => boolean] {
    const main = this.#main;
    if (purpose === "throttled") return [main, (thread) => thread === main];
    if (purpose === "small file" && this.#spreadsSmallFiles) {
      const worker = leastLoaded(this.#readers.ready) ?? main;
      const least = main.load < worker.load ? main : worker;
      return [least, ({ load }) => load <= 1.25 * least.load + 1];
    }
    const isFast = this.#rate > THREAD_RATE;
    const worker = purpose === "range"
      ? leastLoaded(isFast ? this.#readers.started : this.#readers.ready)
      : undefined;
    if (!worker || !isFast) return [worker ?? main, () => true];
    // At a rate that one thread cannot carry, a handshake on a free worker is quicker than a turn on a busy thread.
    return [worker.load > main.load ? main : worker, ({ load }) => load <= worker.load];
  }

  #startReaders(wanted: number): void {
    this.#cancelStart?.();
    this.#cancelStart = undefined;
    this.#readers.startUpTo(wanted);
  }
}

/** Milliseconds that all threads have computed. Deno has this function, but no type for it. */
export function processorTime(): number {
  const { user, system } = (Deno as unknown as { cpuUsage(): { user: number; system: number } }).cpuUsage();
  return (user + system) / 1000;
}

function leastLoaded(threads: Thread[]): Thread | undefined {
  return threads.reduce((best, each) => each.load < best.load ? each : best, threads[0]);
}
