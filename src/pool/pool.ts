import { later } from "../util/timers.ts";
import { MainThread, startThread, type Thread } from "./thread.ts";

export const CORES: number = navigator.hardwareConcurrency;
/** The main thread pumps too, and each worker costs about 15 MB. */
const MAX_PUMPS = Math.max(1, Math.min(CORES - 1, 4));
const MAX_HASHERS = Math.max(1, Math.min(CORES >> 1, 4));
/** Bytes a millisecond that one thread moves with time to spare, TLS included. */
const EASY_RATE = 200_000;
/** The first few ranges do not wait the tenth of a second that a worker takes to start. */
const EARLY_REQUESTS = 6;
/** Starting a worker holds the main thread up, so requests get this many milliseconds to go out first. */
const HEAD_START = 16;
/** Replies that come sooner than this would pile up meanwhile, and their rush would pass for speed. */
const NEAR = 45;
/** By then the replies of a near server have been measured. */
const LATE_START = 300;

/** A thread and what it has to do. */
export interface Seat {
  readonly thread: Thread;
  /** Requests or hashes in hand. */
  load: number;
  /** Idle connections by origin. Each thread has its own, so a request goes where one is waiting. */
  readonly idle: Map<string, number>;
}

/** The threads that all transfers share. Workers start when they are first needed. */
export class Pool {
  readonly #main = seatFor(new MainThread());
  readonly #pumps: Seat[] = [];
  readonly #hashers: Seat[] = [];
  readonly #onWorkerFailure: (reason: string) => void;
  #ids = 0;
  #rate = 0;
  #hasWorker = false;
  #cancelStart: (() => void) | undefined;

  constructor(onWorkerFailure: (reason: string) => void) {
    this.#onWorkerFailure = onWorkerFailure;
  }

  /** A number for a request or a hash. */
  nextId(): number {
    return this.#ids++;
  }

  /** Announces ranges that answer in `latency` ms. `rate`, in bytes a millisecond, decides how many workers they get. */
  expect(rate: number, latency: number): void {
    this.#rate = rate;
    this.#cancelStart ??= later(latency < NEAR ? LATE_START : HEAD_START, () => this.#startPumps());
  }

  /**
   * The thread for a request. Ranges ("bulk") go to workers; a first request stays on the main thread, so a small
   * file never waits for one. Either goes where an idle connection is, unless it is pinned to the main thread.
   */
  seatForRequest(origin: string, kind: "bulk" | "light" | "pinned"): Seat {
    const seats = kind === "pinned" ? [this.#main] : [this.#main, ...this.#pumps];
    const warm = leastLoaded(seats.filter((seat) => seat.idle.has(origin)));
    if (warm) {
      const left = warm.idle.get(origin)! - 1;
      if (left > 0) warm.idle.set(origin, left);
      else warm.idle.delete(origin);
      return warm;
    }
    if (kind !== "bulk") return this.#main;
    if (!this.#hasWorker && this.#main.load < EARLY_REQUESTS && this.#rate < EASY_RATE / 2) return this.#main;
    this.#startPumps();
    return leastLoaded(this.#pumps)!;
  }

  /** Notes that a connection on `seat` was kept alive. */
  keep(seat: Seat, origin: string): void {
    if (seat.idle.size > 1000) seat.idle.clear();
    seat.idle.set(origin, (seat.idle.get(origin) ?? 0) + 1);
  }

  /** A thread that does no network work. */
  seatForHash(): Seat {
    if (this.#hashers.length < MAX_HASHERS && this.#hashers.every((seat) => seat.load > 0)) {
      this.#hashers.push(seatFor(startThread(this.#onWorkerFailure)));
    }
    return leastLoaded(this.#hashers)!;
  }

  close(): void {
    this.#cancelStart?.();
    for (const { thread } of [this.#main, ...this.#pumps.splice(0), ...this.#hashers.splice(0)]) {
      thread.close();
    }
  }

  #startPumps(): void {
    while (this.#pumps.length < Math.min(MAX_PUMPS, 1 + Math.floor(this.#rate / EASY_RATE))) {
      const thread = startThread(this.#onWorkerFailure);
      thread.call("warmUp").then(() => this.#hasWorker = true, () => {});
      this.#pumps.push(seatFor(thread));
    }
  }
}

function seatFor(thread: Thread): Seat {
  return { thread, load: 0, idle: new Map() };
}

function leastLoaded(seats: Seat[]): Seat | undefined {
  return seats.reduce((best, seat) => seat.load < best.load ? seat : best, seats[0]);
}
