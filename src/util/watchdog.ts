import { every } from "./timers.ts";

type Check = (now: number) => void;

/** One timer for everything that has a deadline. A timer of their own would slow small files noticeably. */
export class Watchdog {
  readonly #interval: number;
  // V8 keeps a Set's old tables, and the ended downloads in them, until a full collection. An array has none.
  readonly #checks: (Check | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  #stop: (() => void) | undefined;

  constructor(interval: number) {
    this.#interval = interval;
  }

  /** Calls `check` at every interval until the function that is returned is called. */
  watch(check: Check): () => void {
    const checks = this.#checks;
    const slot = this.#freeSlots.pop() ?? checks.length;
    checks[slot] = check;
    this.#stop ??= every(this.#interval, () => {
      this.close();
      const now = performance.now();
      for (const each of checks) each?.(now);
    });
    return () => {
      if (checks[slot] !== check) return;
      checks[slot] = undefined;
      this.#freeSlots.push(slot);
    };
  }

  /** Stops the timer, unless something is still watched. */
  close(): void {
    if (this.#freeSlots.length < this.#checks.length) return;
    this.#stop?.();
    this.#stop = undefined;
  }
}
