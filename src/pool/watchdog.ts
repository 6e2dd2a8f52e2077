import { every } from "../util/timers.ts";

/** One timer for everything that has a deadline. A timer of their own would slow small files noticeably. */
export class Watchdog {
  readonly #interval: number;
  readonly #checks: ((now: number) => void)[] = [];
  #stop: (() => void) | undefined;

  constructor(interval: number) {
    this.#interval = interval;
  }

  /** Calls `check` at every interval until the function that is returned is called. */
  watch(check: (now: number) => void): () => void {
    // V8 keeps a Set's old tables, and the ended downloads in them, until a full collection. An array has none.
    const checks = this.#checks;
    checks.push(check);
    this.#stop ??= every(this.#interval, () => {
      const now = performance.now();
      for (const each of [...checks]) if (checks.includes(each)) each(now);
    });
    return () => void checks.splice(checks.indexOf(check), 1);
  }

  close(): void {
    this.#stop?.();
  }
}
