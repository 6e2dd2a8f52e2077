/** A stretch with fewer bytes says little about a rate: on a slow path whole packets arrive far apart. */
const MIN_BYTES = 32 << 10;
const MAX_STRETCH = 1000;

/** The rate of a growing count, over the last one to two windows. Times are milliseconds. */
export class Meter {
  #older: Mark;
  #newer: Mark;
  #latest: Mark;

  constructor(time: number, count: number) {
    this.#older = this.#newer = this.#latest = { time, count };
  }

  note(time: number, count: number, window: number): void {
    this.#latest = { time, count };
    const stretch = time - this.#newer.time;
    if (stretch >= window && (count - this.#newer.count >= MIN_BYTES || stretch >= MAX_STRETCH)) {
      this.#older = this.#newer;
      this.#newer = this.#latest;
    }
  }

  /** Bytes a millisecond. */
  get rate(): number {
    return this.span > 0 ? (this.#latest.count - this.#older.count) / this.span : 0;
  }

  /** The time that `rate` covers. */
  get span(): number {
    return this.#latest.time - this.#older.time;
  }
}

interface Mark {
  time: number;
  count: number;
}

export function clamp(value: number, least: number, most: number): number {
  return Math.max(least, Math.min(most, value));
}

export function sum<T>(items: readonly T[], value: (item: T) => number): number {
  return items.reduce((total, item) => total + value(item), 0);
}
