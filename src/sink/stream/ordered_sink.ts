import { abortable } from "../../util/system.ts";
import type { Consumer } from "./outlet.ts";
import type { AttemptListener, Sink } from "../sink.ts";
import { Spans } from "../../util/spans.ts";
import type { Target } from "../target.ts";

const LARGEST_CHUNK = 1 << 20;

export interface OrderedOptions {
  consumer: Consumer;
  /** The window's memory, and how to give it back. */
  lease: { bytes: Uint8Array; release(): void };
  /** Whether what the consumer has taken can be undone. */
  revocable: boolean;
  /** The consumer gets nothing from here on before `commit`; "last" keeps back the latest byte at any time. */
  holdFrom: number | "last";
  listener: AttemptListener;
  signal: AbortSignal;
}

/** Feeds a consumer in order from a ring that connections fill in any order. */
export class OrderedSink implements Sink {
  readonly target: Target;
  readonly done: Spans = new Spans();
  readonly window: number;
  consumed = 0;
  readonly #options: OrderedOptions;
  #feeding: Promise<void> | undefined;
  #state: "open" | "verified" | "ended" = "open";
  #fed = false;

  constructor(options: OrderedOptions) {
    this.#options = options;
    this.target = { kind: "ring", bytes: options.lease.bytes };
    this.window = options.lease.bytes.length;
  }

  get isBound(): boolean {
    return this.#fed && !this.#options.revocable;
  }

  advance(): void {
    if (this.#feeding || this.consumed >= this.#ready()) return;
    this.#feeding = this.#feed().catch((error) => this.#options.listener.fail(error));
  }

  async commit(): Promise<void> {
    const { consumer, lease, signal } = this.#options;
    this.#state = "verified";
    this.advance();
    await abortable(this.#feeding ?? Promise.resolve(), signal);
    signal.throwIfAborted();
    // A caller's stream may never finish closing. An extraction or an upload ends by itself, also on abort.
    await (this.#options.revocable ? consumer.commit() : abortable(consumer.commit(), signal));
    this.#state = "ended";
    lease.release();
  }

  async abort(): Promise<void> {
    this.#state = "ended";
    try {
      await this.#options.consumer.abort();
    } finally {
      // A write that is under way still reads the ring.
      (this.#feeding ?? Promise.resolve()).then(this.#options.lease.release);
    }
  }

  /** How far the consumer may be fed. */
  #ready(): number {
    const { front } = this.done;
    const { holdFrom } = this.#options;
    if (this.#state !== "open") return this.#state === "verified" ? front : 0;
    return Math.min(front, holdFrom === "last" ? front - 1 : holdFrom);
  }

  async #feed(): Promise<void> {
    const ring = this.#options.lease.bytes;
    for (let end; (end = this.#ready()) > this.consumed;) {
      const offset = this.consumed % ring.length;
      const chunk = ring.subarray(offset, offset + Math.min(end - this.consumed, LARGEST_CHUNK));
      this.#fed = true;
      await this.#options.consumer.write(chunk);
      this.consumed += chunk.length;
      this.#options.listener.wake();
    }
    this.#feeding = undefined;
  }
}
