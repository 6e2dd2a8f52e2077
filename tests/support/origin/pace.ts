/** A late timer may be made up for, but an idle spell earns no burst. */
const CATCH_UP_MS = 30;

/** Spreads bytes over time at a fixed rate. Several replies may share one. */
export class Pace {
  #freeAt = performance.now();

  constructor(public rate = Infinity) {}

  /** Books the bytes and returns the milliseconds to wait before sending them. */
  book(bytes: number): number {
    const now = performance.now();
    this.#freeAt = Math.max(this.#freeAt, now - CATCH_UP_MS) + bytes / this.rate * 1000;
    return this.#freeAt - now;
  }
}
