import { ProtocolError } from "../errors.ts";
import { openTarget, type Target } from "../sink/target.ts";
import type { Cursor } from "./cursor.ts";

/** Every read hands its buffer over and back, which the garbage collector counts as that much new memory. */
const SMALL_BUFFER = 64 << 10;
const LARGE_BUFFER = 512 << 10;
const NOTHING = new Uint8Array(0);
const spareBuffers: Record<number, ArrayBuffer[]> = { [SMALL_BUFFER]: [], [LARGE_BUFFER]: [] };

/** Slows reading down. */
export interface Brake {
  /** The most bytes to read at a time. */
  readonly step: number;
  /** Settles when reading may go on, after `bytes` have arrived. */
  take(bytes: number): Promise<void> | void;
}

/** Which part of the file a body holds, and where it goes. */
export interface CopyOrder {
  target: Target;
  start: number;
  end: number;
}

/** Moves one reply's body from its socket to a target. Every payload byte passes through here. */
export class Pump {
  readonly #reader: ReadableStreamBYOBReader | undefined;
  readonly #cursor: Cursor;
  readonly #brake: Brake | undefined;
  #buffer: ArrayBuffer | undefined;
  #bufferSize = SMALL_BUFFER;
  #decoded: AsyncIterator<Uint8Array> | undefined;
  /** Read, but not yet written or passed over. */
  #pending: Uint8Array = NOTHING;
  /** How many bytes of the body lie before `#pending`. */
  #passed = 0;
  #closed = false;

  constructor(body: ReadableStream<Uint8Array> | null, cursor: Cursor, brake?: Brake) {
    this.#reader = body?.getReader({ mode: "byob" });
    this.#cursor = cursor;
    this.#brake = brake;
  }

  /** From now on the body is what undoing `encoding` gives. */
  async decode(encoding: string): Promise<void> {
    const { decodeBody } = await import("../http/decode_body.ts");
    this.#decoded = decodeBody(this.#rawCopies(), encoding);
  }

  /** The body's first `count` bytes, or all of a shorter one. `copy` still writes them. */
  async peek(count: number): Promise<Uint8Array> {
    let held = this.#pending.slice();
    let length = held.length;
    while (length < count) {
      const chunk = await this.#next();
      if (!chunk) break;
      if (length + chunk.length > held.length) {
        const larger = new Uint8Array(Math.max(length + chunk.length, 2 * length));
        larger.set(held);
        held = larger;
      }
      held.set(chunk, length);
      length += chunk.length;
      this.#pending = held.subarray(0, length);
    }
    return held.subarray(0, Math.min(length, count));
  }

  /**
   * Writes from the cursor's position, passing over what comes before it, until the body ends (true) or the
   * cursor's limit is reached (false). In that case it can be called again.
   */
  async copy({ target, start, end }: CopyOrder): Promise<boolean> {
    const cursor = this.#cursor;
    const store = openTarget(target);
    try {
      for (let position = cursor.position; position < cursor.limit || position === end;) {
        const skip = position - start - this.#passed;
        if (this.#pending.length === 0) {
          const chunk = await this.#next();
          if (!chunk && skip > 0) throw new Error("the reply ended early");
          if (!chunk) return true;
          this.#pending = chunk;
        }
        if (skip === 0 && position === end) {
          throw new ProtocolError("a reply was longer than its header said");
        }
        const count = Math.max(0, Math.min(this.#pending.length, skip || cursor.limit - position));
        if (skip === 0 && count > 0) {
          store.write(this.#pending.subarray(0, count), position);
          cursor.position = position += count;
        }
        this.#pending = this.#pending.subarray(count);
        this.#passed += count;
      }
      return false;
    } finally {
      store.close();
    }
  }

  /** Drops the connection, unless the body was read to its end. */
  close(): void {
    this.#closed = true;
    this.#reader?.cancel().catch(() => {});
    this.#returnBuffer();
    this.#pending = NOTHING;
  }

  #next(): Promise<Uint8Array | undefined> {
    return this.#decoded ? this.#decoded.next().then(({ value }) => value) : this.#read();
  }

  /** The chunk is valid until the next read. */
  async #read(): Promise<Uint8Array | undefined> {
    if (!this.#reader) return undefined;
    if (this.#buffer?.byteLength !== this.#bufferSize) this.#returnBuffer();
    this.#buffer ??= spareBuffers[this.#bufferSize].pop() ?? new ArrayBuffer(this.#bufferSize);
    const view = new Uint8Array(this.#buffer, 0, Math.min(this.#bufferSize, this.#brake?.step ?? Infinity));
    const { value, done } = await this.#reader.read(view);
    this.#buffer = value?.buffer;
    if (value?.length === SMALL_BUFFER) this.#bufferSize = LARGE_BUFFER;
    this.#cursor.beat();
    if (!done && this.#brake) await this.#brake.take(value.length);
    // Cancelling ends a read just as the end of the body does.
    if (this.#closed) throw new Error("closed");
    return done ? undefined : value;
  }

  #returnBuffer(): void {
    // A buffer that a read still holds is detached, and so empty.
    if (this.#buffer?.byteLength) spareBuffers[this.#buffer.byteLength].push(this.#buffer);
    this.#buffer = undefined;
  }

  async *#rawCopies(): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = await this.#read());) yield chunk.slice();
  }
}
