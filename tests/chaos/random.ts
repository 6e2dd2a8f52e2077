import { sampleBytes } from "../support/bytes.ts";

/** Seeded choices: the same seed gives the same sequence. */
export class Random {
  readonly #words: Uint32Array;
  #used = 0;

  constructor(seed: number) {
    this.#words = new Uint32Array(sampleBytes(4096, seed).buffer);
  }

  /** From 0 up to, not including, 1. */
  fraction(): number {
    return this.#words[this.#used++ % this.#words.length] / 2 ** 32;
  }

  /** Both ends included. */
  between(least: number, most: number): number {
    return Math.floor(least + this.fraction() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length - 1)];
  }
}
