import type { Throttle } from "../pool/body_reader.ts";
import { sleep } from "../util/system.ts";
import { clamp } from "../util/meter.ts";
import type { RateLimiter } from "./options.ts";

/** Time that was not used can be made up for this long, which evens out late timers. */
const BURST = 50;
/** The share of the time in which readers wait is averaged over about this many milliseconds. */
const MEMORY = 300;
/** With less waiting than this share, the limit only evens out a server's bursts, and the run is slower than it allows. */
const LIMITING_SHARE = 0.7;

/** Holds all connections of a run to one rate, and knows when that is what slows them. */
export class RateThrottle implements Throttle {
  readonly step: number;
  readonly #limiter: RateLimiter;
  #waiters = 0;
  #waitingShare = 1;
  #measuredAt: number | undefined;

  /** `limit` is a number of bytes a second, or the caller's own limiter. */
  constructor(limit: number | RateLimiter, signal: AbortSignal) {
    this.step = typeof limit === "number" ? Math.ceil(clamp(limit / 50, 64, 256 << 10)) : 64 << 10;
    this.#limiter = typeof limit === "number" ? steadyRate(limit, signal) : limit;
  }

  async take(bytes: number): Promise<void> {
    this.#measure(performance.now());
    this.#waiters++;
    try {
      await this.#limiter.take(bytes);
    } finally {
      this.#measure(performance.now());
      this.#waiters--;
    }
  }

  /** Whether the limit is what slows the run, so that more connections would gain nothing. Assumed at the start. */
  isLimiting(now: number): boolean {
    if (this.#measuredAt !== undefined) this.#measure(now);
    return this.#waitingShare >= LIMITING_SHARE;
  }

  #measure(now: number): void {
    const weight = 1 - Math.exp(Math.min(0, (this.#measuredAt ?? now) - now) / MEMORY);
    this.#waitingShare += weight * (Number(this.#waiters > 0) - this.#waitingShare);
    this.#measuredAt = now;
  }
}

function steadyRate(bytesPerSecond: number, signal: AbortSignal): RateLimiter {
  let paidUntil: number | undefined;
  return {
    take(bytes: number): Promise<void> | void {
      const now = performance.now();
      paidUntil = Math.max(paidUntil ?? now, now - BURST) + bytes / bytesPerSecond * 1000;
      if (paidUntil - now >= 2) return sleep(paidUntil - now, signal);
    },
  };
}
