import type { Throttle } from "../pool/body_reader.ts";
import { sleep } from "../util/system.ts";
import { clamp } from "../util/meter.ts";
import type { RateLimiter } from "./options.ts";

/** Time that was not used can be made up for this long, which evens out late timers. */
const BURST = 50;

/** Holds all connections of a run to one rate, and knows when that is what slows them. */
export class RateThrottle implements Throttle {
  readonly step: number;
  readonly #limiter: RateLimiter;
  #waiters = 0;
  #limitedAt: number | undefined;

  /** `limit` is a number of bytes a second, or the caller's own limiter. */
  constructor(limit: number | RateLimiter, signal: AbortSignal) {
    this.step = typeof limit === "number" ? Math.ceil(clamp(limit / 50, 64, 256 << 10)) : 64 << 10;
    this.#limiter = typeof limit === "number" ? steadyRate(limit, signal) : limit;
  }

  async take(bytes: number): Promise<void> {
    const before = performance.now();
    this.#limitedAt ??= before;
    this.#waiters++;
    try {
      await this.#limiter.take(bytes);
    } finally {
      this.#waiters--;
    }
    if (performance.now() - before >= 1) this.#limitedAt = performance.now();
  }

  /** Whether the limit is what slows the run, so that more connections would gain nothing. Assumed at the start. */
  isLimiting(now: number): boolean {
    return this.#waiters > 0 || now - (this.#limitedAt ?? now) < 300;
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
