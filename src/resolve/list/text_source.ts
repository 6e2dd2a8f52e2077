import { StreamDecoder } from "../../text/decode.ts";
import { later } from "../../util/timers.ts";
import { uncompressed } from "./compressed.ts";

/** Large chunks are taken in slices, so that the first job comes at once and few are in memory. */
const SLICE_BYTES = 4 * 1024;

/** The decoded text of a byte stream, which may be compressed, piece by piece. */
export class TextSource {
  readonly #reader: ReadableStreamDefaultReader<Uint8Array>;
  readonly #chunks: AsyncIterator<Uint8Array>;
  readonly #decoder = new StreamDecoder();
  #unread: Uint8Array = new Uint8Array();
  #next?: Promise<string | undefined>;
  #isDone = false;
  #bytesRead = 0;

  constructor(stream: ReadableStream<Uint8Array>) {
    this.#reader = stream.getReader();
    this.#chunks = uncompressed(this.#reader);
  }

  /** How many bytes have been decoded. */
  get bytesRead(): number {
    return this.#bytesRead;
  }

  /** Whether Windows-1252 had to be assumed for some of them. */
  get hasGuessed(): boolean {
    return this.#decoder.hasGuessed;
  }

  /** The next piece, which may be empty, or undefined at the end. */
  read(): Promise<string | undefined> {
    const next = this.#next ?? this.#pull();
    this.#next = undefined;
    return next;
  }

  /** Whether nothing arrives within `milliseconds`. */
  async pauses(milliseconds: number): Promise<boolean> {
    if (this.#unread.length > 0) return false;
    const next = this.#next ??= this.#pull();
    const { promise, resolve } = Promise.withResolvers<boolean>();
    // In two steps: after a stall of the whole process, input that is ready must get its turn before the timer.
    let cancel = later(milliseconds / 2, () => cancel = later(milliseconds / 2, () => resolve(true)));
    next.then(() => resolve(false), () => resolve(false));
    return await promise.finally(() => cancel());
  }

  /** Lets go of the stream, without waiting for a read that may never end. */
  close(): void {
    this.#reader.cancel().catch(() => {});
  }

  async #pull(): Promise<string | undefined> {
    if (this.#isDone) return undefined;
    if (this.#unread.length === 0) {
      const { done, value } = await this.#chunks.next();
      this.#isDone = done === true;
      if (done) return this.#decoder.end();
      this.#unread = value;
    }
    const slice = this.#unread.subarray(0, SLICE_BYTES);
    this.#unread = this.#unread.subarray(SLICE_BYTES);
    this.#bytesRead += slice.length;
    return this.#decoder.push(slice);
  }
}
