import { later } from "../../util/timers.ts";

/** A tick that comes this many milliseconds late shows that the thread was held up. */
const LATE = 8;
const LONGEST_CATCH_UP = 20;

/** Runs a step at the earliest of the times that are asked for. */
export class Ticker {
  readonly #step: () => void;
  #cancel: (() => void) | undefined;
  #dueAt = Infinity;
  #caughtUpAt = 0;

  constructor(step: () => void) {
    this.#step = step;
  }

  within(delay: number): void {
    const dueAt = performance.now() + delay;
    if (this.#cancel && dueAt >= this.#dueAt) return;
    this.stop();
    this.#dueAt = dueAt;
    this.#cancel = later(delay, () => {
      this.#cancel = undefined;
      this.#step();
    });
  }

  /** After the thread was held up, the bytes that came meanwhile are still in the sockets for a moment. */
  isCatchingUp(now: number): boolean {
    if (now < this.#caughtUpAt) return true;
    const lateness = now - this.#dueAt;
    // A thread that is always late must still be measured, so a pause never follows a pause.
    const pauses = lateness > LATE && this.#caughtUpAt === 0;
    this.#caughtUpAt = pauses ? now + Math.min(lateness / 2, LONGEST_CATCH_UP) : 0;
    return pauses;
  }

  stop(): void {
    this.#cancel?.();
  }
}
