/** A BYOB read transfers its buffer, which V8 counts as an allocation of that size. So slow bodies get a small one. */
const SMALL_BUFFER = 64 << 10;
const LARGE_BUFFER = 512 << 10;
/** Milliseconds' worth of bytes that are gathered for one write. */
const GATHER = 4;
/** More bodies than this cannot all be fast on one thread, and each large buffer adds to a set's memory. */
const MOST_LARGE_BUFFERS = 16;
let largeBuffersInUse = 0;
const spareBuffers: Record<number, ArrayBuffer[]> = { [SMALL_BUFFER]: [], [LARGE_BUFFER]: [] };

/** Slows reading down. */
export interface Throttle {
  /** The most bytes to read at a time. */
  readonly step: number;
  /** Settles when reading may go on, after `bytes` have arrived. */
  take(bytes: number): Promise<void> | void;
}

/** Reads a body into a reused buffer. */
export class BodyReader {
  readonly #reader: ReadableStreamBYOBReader | undefined;
  readonly #onActivity: () => void;
  readonly #throttle: Throttle | undefined;
  #buffer: ArrayBuffer | undefined;
  #bufferSize = SMALL_BUFFER;
  /** How many bytes are worth gathering at the present speed. */
  #batch = 0;
  #delivered = 0;
  #readAt = performance.now();
  #hasEnded = false;
  #closed = false;

  constructor(body: ReadableStream<Uint8Array> | null, onActivity: () => void, throttle?: Throttle) {
    this.#reader = body?.getReader({ mode: "byob" });
    this.#onActivity = onActivity;
    this.#throttle = throttle;
  }

  /**
   * The next bytes, valid until the next call; nothing at the end. TLS gives 16 KiB at a time, and a write for each
   * takes a third of a fast download's time, so up to `gather` bytes are collected while they come quickly.
   */
  async read(gather = 0): Promise<Uint8Array | undefined> {
    if (!this.#reader) return undefined;
    if (this.#buffer?.byteLength !== this.#bufferSize) this.#returnBuffer();
    let buffer = this.#buffer ??= spareBuffers[this.#bufferSize].pop() ?? new ArrayBuffer(this.#bufferSize);
    const room = Math.min(this.#bufferSize, this.#throttle?.step ?? Infinity);
    const wanted = Math.min(gather, this.#batch, room / 2);
    let filled = 0;
    let now: number;
    do {
      const { value, done } = await this.#reader.read(new Uint8Array(buffer, filled, room - filled));
      // Cancelling ends a read just as the end of the body does.
      if (this.#closed) throw new Error("closed");
      buffer = this.#buffer = value!.buffer;
      this.#onActivity();
      now = performance.now();
      if ((this.#hasEnded = done)) break;
      filled += value.length;
    } while (filled < wanted && now - this.#readAt < 2 * GATHER);
    this.#delivered += filled;
    // A connection that breaks takes the gathered bytes with it, so they stay a small part of what it has delivered.
    this.#batch = Math.min(this.#delivered / 16, filled / (now - this.#readAt) * GATHER);
    this.#readAt = now;
    const isFast = filled >= SMALL_BUFFER / 2 && (wanted > 0 || filled === SMALL_BUFFER);
    if (isFast && this.#bufferSize === SMALL_BUFFER && largeBuffersInUse < MOST_LARGE_BUFFERS) {
      largeBuffersInUse++;
      this.#bufferSize = LARGE_BUFFER;
    }
    if (filled === 0) return undefined;
    if (this.#throttle) await this.#throttle.take(filled);
    if (this.#closed) throw new Error("closed");
    return new Uint8Array(buffer, 0, filled);
  }

  /** Drops the connection, unless the body was read to its end. */
  close(): void {
    if (!this.#closed && this.#bufferSize === LARGE_BUFFER) largeBuffersInUse--;
    this.#closed = true;
    if (!this.#hasEnded) this.#reader?.cancel().catch(() => {});
    this.#returnBuffer();
  }

  #returnBuffer(): void {
    // A buffer that a read still holds is detached, and so empty.
    if (this.#buffer?.byteLength) spareBuffers[this.#buffer.byteLength].push(this.#buffer);
    this.#buffer = undefined;
  }
}
