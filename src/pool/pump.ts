import { ProtocolError } from "../util/errors.ts";
import { openTarget, type Target } from "./target.ts";
import { BodyReader, type Brake } from "./body_reader.ts";
import type { Cursor } from "./cursor.ts";

const NOTHING = new Uint8Array(0);

/** Which part of the file a body holds, and where it goes. */
export interface CopyOrder {
  target: Target;
  start: number;
  end: number;
}

/** Moves one reply's body from its socket to a target. Every payload byte passes through here. */
export class Pump {
  readonly #body: BodyReader;
  readonly #cursor: Cursor;
  #decoded: AsyncIterator<Uint8Array> | undefined;
  /** Read, but not yet written or passed over. */
  #pending: Uint8Array = NOTHING;
  /** How many bytes of the body lie before `#pending`. */
  #passed = 0;

  constructor(body: ReadableStream<Uint8Array> | null, cursor: Cursor, brake?: Brake) {
    this.#body = new BodyReader(body, cursor, brake);
    this.#cursor = cursor;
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
          // A ring gains nothing from larger writes, and its consumer may be waiting for these very bytes.
          const chunk = await this.#next(target.kind === "file" ? cursor.limit - position : 0);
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

  close(): void {
    this.#body.close();
    this.#pending = NOTHING;
  }

  #next(gather = 0): Promise<Uint8Array | undefined> {
    return this.#decoded ? this.#decoded.next().then(({ value }) => value) : this.#body.read(gather);
  }

  async *#rawCopies(): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = await this.#body.read());) yield chunk.slice();
  }
}
