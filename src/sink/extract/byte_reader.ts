import { yieldToEventLoop } from "./event_loop.ts";
import { cutShort } from "./archive_errors.ts";

/** Bytes in order. Each chunk is valid only until the next is asked for. */
export type Chunks = AsyncGenerator<Uint8Array, void>;

/** Reads counted pieces out of chunks of any size. */
export class ByteReader {
  /** How many bytes have been consumed. */
  position = 0;
  readonly #source: Chunks;
  readonly #signal: AbortSignal | undefined;
  #held: Uint8Array = new Uint8Array();

  constructor(source: Chunks, signal?: AbortSignal) {
    this.#source = source;
    this.#signal = signal;
  }

  /** The next `length` bytes, or fewer at the end, without consuming them. */
  async peek(length: number): Promise<Uint8Array> {
    const pieces: Uint8Array[] = [];
    let [last, count] = [this.#held, this.#held.length];
    while (count < length) {
      pieces.push(last.slice());
      const next = await this.#source.next();
      last = next.done ? new Uint8Array() : next.value;
      if (next.done) break;
      count += last.length;
    }
    this.#held = count === last.length ? last : joined([...pieces, last], count);
    return this.#held.slice(0, length);
  }

  /** A copy of the next `length` bytes. */
  async read(length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    for (let filled = 0; filled < length;) {
      const piece = await this.#take(length - filled);
      if (!piece) throw cutShort();
      bytes.set(piece, filled);
      filled += piece.length;
    }
    return bytes;
  }

  async skip(length: number): Promise<void> {
    for (const end = this.position + length; this.position < end;) {
      if (!await this.#take(end - this.position)) throw cutShort();
    }
  }

  /** The next `length` bytes, uncopied. */
  async *stream(length: number): Chunks {
    for (const end = this.position + length; this.position < end;) {
      const piece = await this.#take(end - this.position);
      if (!piece) throw cutShort();
      yield piece;
    }
  }

  /** All that is left, uncopied. */
  async *rest(): Chunks {
    for (let piece; (piece = await this.#take(Infinity));) yield piece;
  }

  /** Passes over bytes for as long as `test` holds. */
  async skipWhile(test: (byte: number) => boolean): Promise<void> {
    for (let bytes; (bytes = await this.available()).length > 0;) {
      const end = bytes.findIndex((byte) => !test(byte));
      await this.skip(end < 0 ? bytes.length : end);
      if (end >= 0) return;
    }
  }

  /** The next bytes that have arrived, uncopied and not consumed. Empty at the end. */
  async available(): Promise<Uint8Array> {
    while (this.#held.length === 0) {
      const next = await this.#source.next();
      if (next.done) break;
      this.#held = next.value;
    }
    return this.#held;
  }

  async #take(most: number): Promise<Uint8Array | undefined> {
    await yieldToEventLoop(this.#signal);
    if (this.#held.length === 0 && (await this.available()).length === 0) return undefined;
    const piece = this.#held.subarray(0, most);
    this.#held = this.#held.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }
}

function joined(pieces: Uint8Array[], length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  let filled = 0;
  for (const piece of pieces) {
    bytes.set(piece, filled);
    filled += piece.length;
  }
  return bytes;
}
