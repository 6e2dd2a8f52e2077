import { Slots } from "./slots.ts";
import { every } from "./timers.ts";

type Check = (now: number) => void;

/** One timer for everything that has a deadline. A timer of their own would slow small files noticeably. */
export class Watchdog {
  readonly #interval: number;
  readonly #checks = new Slots<Check>();
  #stop: (() => void) | undefined;

  constructor(interval: number) {
    this.#interval = interval;
  }

  /** Calls `check` at every interval until the function that is returned is called. */
  watch(check: Check): () => void {
    const key = this.#checks.add(check);
    this.#stop ??= every(this.#interval, () => {
      this.close();
      const now = performance.now();
      this.#checks.forEach((each) => each(now));
    });
    return () => void this.#checks.take(key);
  }

  /** Stops the timer, unless something is still watched. */
  close(): void {
    if (this.#checks.size > 0) return;
    this.#stop?.();
    this.#stop = undefined;
  }
}
