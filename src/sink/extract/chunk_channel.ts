import type { Chunks } from "./byte_reader.ts";

/** Turns pushed chunks into pulled ones without a copy: a chunk is lent until its reader asks for the next. */
export class ChunkChannel {
  #offered = Promise.withResolvers<Uint8Array | undefined>();
  #returned = Promise.withResolvers<void>();
  #closed = false;

  /** Resolves when the reader has done with `chunk`, or the channel is closed. */
  lend(chunk: Uint8Array): Promise<void> {
    if (this.#closed) return Promise.resolve();
    this.#returned = Promise.withResolvers();
    this.#offered.resolve(chunk);
    return this.#returned.promise;
  }

  /** No more chunks will be lent. */
  close(): void {
    this.#closed = true;
    this.#offered.resolve(undefined);
    this.#returned.resolve();
  }

  async *chunks(): Chunks {
    while (!this.#closed) {
      const chunk = await this.#offered.promise;
      if (!chunk) return;
      this.#offered = Promise.withResolvers();
      yield chunk;
      this.#returned.resolve();
    }
  }
}
