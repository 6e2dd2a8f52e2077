import type { Job } from "../../batch/job.ts";

/** How many bytes a batch has, as far as its jobs tell their sizes beforehand. */
export class ByteTotals {
  #sized = 0;
  #unsized = 0;
  #total = 0;
  #ended = 0;

  /** Whether every job so far came with a size. */
  get isKnown(): boolean {
    return this.#sized > 0 && this.#unsized === 0 && this.#total > 0;
  }

  get total(): number {
    return this.#total;
  }

  /** Of the jobs that have ended, however they did. */
  get ended(): number {
    return this.#ended;
  }

  queue(job: Job): void {
    const size = sizeOf(job);
    if (size === undefined) this.#unsized++;
    else [this.#sized, this.#total] = [this.#sized + 1, this.#total + size];
  }

  /** `actual` replaces the size that the job came with, which may be rounded or missing. */
  end(job: Job, actual: number | undefined): void {
    const expected = sizeOf(job);
    if (expected === undefined) this.#unsized--;
    const size = actual ?? expected ?? 0;
    this.#total += size - (expected ?? 0);
    this.#ended += size;
  }
}

function sizeOf(job: Job): number | undefined {
  return job.size ?? job.estimatedSize;
}
