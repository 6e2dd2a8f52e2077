/** One timer for everything that has a deadline. A timer of their own would slow small files noticeably. */
export class Watchdog {
  readonly #interval: number;
  readonly #checks = new Set<(now: number) => void>();
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(interval: number) {
    this.#interval = interval;
  }

  /** Calls `check` at every interval until the function that is returned is called. */
  watch(check: (now: number) => void): () => void {
    this.#checks.add(check);
    this.#timer ??= setInterval(() => {
      const now = performance.now();
      for (const each of this.#checks) each(now);
    }, this.#interval);
    return () => this.#checks.delete(check);
  }

  close(): void {
    clearInterval(this.#timer);
    this.#checks.clear();
  }
}
