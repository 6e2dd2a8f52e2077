import type { Host } from "../../net/host.ts";
import type { HttpRequest } from "../../pool/request.ts";
import type { Target } from "../../sink/target.ts";
import type { Scheduler } from "../../schedule/scheduler.ts";
import type { Segment } from "../../schedule/segment.ts";
import { NetworkError } from "../../util/errors.ts";
import type { Span } from "../../util/spans.ts";
import type { Contributor } from "./contributor.ts";
import type { HeldBytes } from "../verify/held_bytes.ts";

const SKIP_STEP = 512 << 10;

/** Carries out a segment: keeps the scheduler's record and the live request in step. */
export class RangeRequest {
  readonly segment: Segment;
  readonly contributor: Contributor;
  /** The host that its reply came from. */
  host: Host | undefined;
  /** Whether a thread is copying its reply, and so may still write. */
  isCopying = false;
  /** Whether it was given up on purpose; the scheduler no longer has the segment then. */
  isClosed = false;
  readonly #scheduler: Scheduler;
  #request: HttpRequest | undefined;
  #abort: AbortController | undefined;
  #activity = 0;
  #resume: (() => void) | undefined;

  constructor(scheduler: Scheduler, segment: Segment, contributor: Contributor) {
    this.#scheduler = scheduler;
    this.segment = segment;
    this.contributor = contributor;
  }

  /** Aborts when it is closed. */
  get signal(): AbortSignal {
    return (this.#abort ??= new AbortController()).signal;
  }

  /** Writes a body that holds `span` until it ends or is closed. `onLimit` is called whenever it has to wait for more to do. */
  async receive(
    request: HttpRequest,
    span: Span,
    target: Target,
    held: HeldBytes,
    onLimit: () => void,
  ): Promise<void> {
    const { segment } = this;
    this.#request = request;
    for (let hasEnded = false, bodyAt = span.start; !hasEnded; bodyAt = request.cursor.position) {
      if (this.#mustWait()) onLimit();
      while (this.#mustWait()) await new Promise<void>((resolve) => this.#resume = resolve);
      await this.#skip(request, bodyAt, held);
      if (this.isClosed) return request.close();
      request.cursor.position = segment.position;
      request.cursor.limit = segment.limit;
      this.isCopying = true;
      try {
        hasEnded = await request.copy({ target, end: span.end });
      } finally {
        this.report(performance.now());
        this.isCopying = false;
      }
    }
    if (segment.position < span.end && span.end !== Infinity && !this.isClosed) throw this.#cutShort();
  }

  /** Tells the scheduler how far the reply has come. */
  report(now: number): void {
    if (!this.#request || this.isClosed) return;
    const { activity, position } = this.#request.cursor;
    const written = this.isCopying ? position : this.segment.position;
    if (activity === this.#activity && written === this.segment.position) return;
    this.#activity = activity;
    if (written > this.segment.position) this.contributor.lastByteAt = now;
    this.#scheduler.advanced(this.segment, written, now);
  }

  /** Passes the segment's limit on to the thread that copies. */
  obey(): void {
    if (this.isClosed) return;
    if (this.isCopying) this.#request!.cursor.limit = this.segment.limit;
    else if (!this.#mustWait()) this.#resume?.();
  }

  close(): void {
    this.isClosed = true;
    this.#abort?.abort();
    this.#request?.close();
    this.#resume?.();
  }

  /** Passes over the bytes before the claim. Those that are already in hand show whether this is the same file. */
  async #skip(request: HttpRequest, start: number, held: HeldBytes): Promise<void> {
    while (start < this.segment.position && !this.isClosed) {
      const bytes = await request.read(Math.min(SKIP_STEP, this.segment.position - start));
      if (!bytes) throw this.segment.end === Infinity ? this.contributor.source.changed() : this.#cutShort();
      if (!held.agrees({ start, bytes })) throw this.contributor.source.changed();
      start += bytes.length;
    }
  }

  #mustWait(): boolean {
    return !this.isClosed && this.segment.isAtLimit && this.segment.position < this.segment.end;
  }

  #cutShort(): NetworkError {
    return new NetworkError("network", `${this.contributor.source.hostName} cut a reply short; try again`);
  }
}
