import { ProtocolError } from "../util/errors.ts";
import { openTarget, type Target } from "../sink/target.ts";
import type { WireReply } from "../http/transport/transport.ts";
import { BodyReader, type Throttle } from "./body_reader.ts";
import { Cursor } from "./cursor.ts";

const NOTHING = new Uint8Array(0);

/** Where a body goes, and the position in the file at which it must end. */
export interface CopyOrder {
  target: Target;
  end: number;
}

/** Moves one reply's body from its socket to a target. Every payload byte passes through here. */
export class ReplyBody {
  readonly #reply: WireReply;
  readonly #abort: AbortController;
  readonly #throttle: Throttle | undefined;
  #reader: BodyReader | undefined;
  /** Set if the body is read in one step, without `#reader`. */
  #inOneStep: "reading" | "done" | undefined;
  #isClosed = false;
  #cursor: Cursor | undefined;
  #decoded: AsyncIterator<Uint8Array> | undefined;
  /** Read from the socket, but not yet handed on. */
  #pending: Uint8Array = NOTHING;
  /** A read that a `peek` began and did not take, as it was abandoned or the read failed. */
  #untaken: Promise<Uint8Array | undefined> | undefined;

  /** `abort` is that of the reply's request. */
  constructor(reply: WireReply, abort: AbortController, throttle?: Throttle) {
    this.#reply = reply;
    this.#abort = abort;
    this.#throttle = throttle;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Has the next read bring the whole body, if the transport can. That is cheaper, but shows no progress until it ends. */
  readInOneStep(): void {
    if (this.#throttle || !this.#reply.bytes) return;
    this.#inOneStep = "reading";
    this.#untaken = this.#reply.bytes().then((bytes) => (this.#inOneStep = "done", bytes));
  }

  /** Makes the cursor that `copy` follows, and returns its memory. */
  openCursor(isShared: boolean): BigInt64Array {
    this.#cursor = Cursor.create(isShared);
    if (this.#pending.length > 0) this.#cursor.noteActivity();
    return this.#cursor.cells;
  }

  /** From now on the body is what undoing `encoding` gives. */
  async decode(encoding: string): Promise<void> {
    const { decodeBody } = await import("../sink/extract/codecs/content_encoding.ts");
    this.#decoded = decodeBody(this.#rawCopies(), encoding);
  }

  /** The body's first `count` bytes, or all of a shorter one. `copy` still writes them. */
  async peek(count: number, isAbandoned?: () => boolean): Promise<Uint8Array> {
    let held = this.#pending.slice();
    let length = held.length;
    while (length < count) {
      const chunk = await (this.#untaken = this.#next());
      if (isAbandoned?.()) break;
      this.#untaken = undefined;
      if (!chunk) break;
      if (this.#inOneStep) return (this.#pending = chunk).subarray(0, count);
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

  /** Takes the next bytes, `most` at most, out of the body; nothing at its end. */
  async read(most: number): Promise<Uint8Array | undefined> {
    if (this.#pending.length === 0) this.#pending = await this.#next(most) ?? NOTHING;
    const bytes = new Uint8Array(this.#pending.subarray(0, most));
    this.#pending = this.#pending.subarray(most);
    return bytes.length > 0 ? bytes : undefined;
  }

  /**
   * Writes the rest of the body at the cursor's position, until the body ends (true) or the cursor's limit is reached
   * (false). In that case it can be called again.
   */
  async copy({ target, end }: CopyOrder): Promise<boolean> {
    const cursor = this.#cursor!;
    const store = openTarget(target);
    try {
      for (let position = cursor.position; position < cursor.limit || position === end;) {
        if (this.#pending.length === 0) {
          // A ring gains nothing from larger writes, and its consumer may be waiting for these very bytes.
          const chunk = await this.#next(target.kind === "file" ? cursor.limit - position : 0);
          if (!chunk) return true;
          this.#pending = chunk;
        }
        if (position === end) throw new ProtocolError("a reply was longer than its header said");
        const count = Math.max(0, Math.min(this.#pending.length, cursor.limit - position));
        if (count === 0) break;
        store.write(this.#pending.subarray(0, count), position);
        cursor.position = position += count;
        this.#pending = this.#pending.subarray(count);
      }
      return false;
    } finally {
      store.close();
    }
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#inOneStep === "reading") this.#abort.abort();
    else if (!this.#inOneStep) this.#body.close();
    // This gives the decoder's memory back to the budget.
    this.#decoded?.return?.().catch(() => {});
    this.#decoded = undefined;
    this.#pending = NOTHING;
  }

  get #body(): BodyReader {
    return this.#reader ??= new BodyReader(
      this.#reply.body,
      () => this.#cursor?.noteActivity(),
      this.#throttle,
    );
  }

  #next(gather = 0): Promise<Uint8Array | undefined> {
    const untaken = this.#untaken;
    this.#untaken = undefined;
    if (untaken) return untaken;
    if (this.#inOneStep) {
      return this.#inOneStep === "done" ? Promise.resolve(undefined) : Promise.reject(new Error("closed"));
    }
    return this.#decoded ? this.#decoded.next().then(({ value }) => value) : this.#body.read(gather);
  }

  async *#rawCopies(): AsyncGenerator<Uint8Array> {
    for (let chunk; (chunk = await this.#body.read());) yield chunk.slice();
  }
}
