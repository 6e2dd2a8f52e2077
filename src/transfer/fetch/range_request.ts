import { shownUrl } from "../../http/url.ts";
import { hasSettledDate } from "../../identity/version.ts";
import type { Host } from "../../net/host.ts";
import type { HttpRequest } from "../../pool/request.ts";
import type { Scheduler } from "../../schedule/scheduler.ts";
import type { Segment } from "../../schedule/segment.ts";
import type { Target } from "../../sink/target.ts";
import { type FileReply, LONGEST_SKIP, RangeIgnored } from "../../source/source.ts";
import { ChangedError, NetworkError, ProtocolError } from "../../util/errors.ts";
import type { Span } from "../../util/spans.ts";
import type { Attempt } from "../attempt.ts";
import { StartOver } from "../restart.ts";
import type { Confirmation } from "../verify/confirmation.ts";
import type { HeldBytes } from "../verify/held_bytes.ts";
import type { Contributor } from "./contributor.ts";

const SKIP_STEP = 512 << 10;

/** What all requests of an attempt share. */
export interface RequestContext {
  attempt: Attempt;
  scheduler: Scheduler;
  target: Target;
  held: HeldBytes;
  confirmation: Confirmation;
  /** Called whenever a request has written all that it claims, and waits for more. */
  onLimit(): void;
}

/** Carries out a segment: sends its request, writes its reply, and tells the scheduler how that goes. */
export class RangeRequest {
  readonly segment: Segment;
  readonly contributor: Contributor;
  readonly #context: RequestContext;
  readonly #abort = new AbortController();
  #reply: FileReply | undefined;
  #isCopying = false;
  #isClosed = false;
  #activity = 0;
  #resume: (() => void) | undefined;

  constructor(context: RequestContext, segment: Segment, contributor: Contributor) {
    this.#context = context;
    this.segment = segment;
    this.contributor = contributor;
  }

  /** Whether a thread is copying its reply, and so may still write. */
  get isCopying(): boolean {
    return this.#isCopying;
  }

  /** Whether it has ended or was given up. The scheduler no longer has the segment then. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** The host that its reply came from. */
  get host(): Host | undefined {
    return this.#reply && this.#context.attempt.network.host(this.#reply.url.origin);
  }

  /** Settles when the request can write no more. It rejects only with what ends the whole attempt. */
  async run(first?: FileReply): Promise<void> {
    const { segment, contributor: { stats } } = this;
    const { scheduler, attempt } = this.#context;
    try {
      const reply = this.#reply = first ?? await this.#ask();
      const span = spanOfBody(this.#context, reply);
      if (!first && !this.#isClosed) scheduler.answered(segment, span, performance.now());
      await this.#receive(reply.request, span);
      if (this.#isClosed) return;
      if (span.end === Infinity) scheduler.learnSize(segment.position);
      scheduler.ended(stats, segment, "finished", performance.now());
    } catch (error) {
      if (!this.#isClosed && !attempt.signal.aborted) this.#noteFailure(error);
    } finally {
      this.close();
    }
  }

  /** Tells the scheduler how far the reply has come. */
  report(now: number): void {
    if (!this.#reply || this.#isClosed) return;
    const { segment, contributor } = this;
    const { activity, position } = this.#reply.request.cursor;
    const written = this.#isCopying ? position : segment.position;
    if (activity === this.#activity && written === segment.position) return;
    this.#activity = activity;
    if (written > segment.position) contributor.noteBytes(segment.received === 0, now);
    this.#context.scheduler.advanced(contributor.stats, segment, written, now);
  }

  /** Passes the segment's limit on to the thread that copies. */
  followLimit(): void {
    if (this.#isClosed) return;
    if (this.#isCopying) this.#reply!.request.cursor.limit = this.segment.limit;
    else if (!this.#mustWait()) this.#resume?.();
  }

  close(): void {
    this.#isClosed = true;
    if (this.#reply) this.#reply.request.close();
    else this.#abort.abort();
    this.#resume?.();
  }

  /** Sends the request. The reply holds some of the segment's bytes, and is not of another version. */
  async #ask(): Promise<FileReply> {
    const { segment, contributor, contributor: { source, stats, health } } = this;
    const { attempt: { probe }, confirmation, scheduler } = this.#context;
    const { size, decoding } = probe;
    const asked = { start: segment.position, end: source.hasRanges ? segment.end : Infinity };
    const span = decoding ? { start: 0, end: Infinity } : asked;
    const reply = await source.requestPart(span, this.#abort.signal, "range");
    const { facts, request, verdict } = reply;
    try {
      const isTooEarly = asked.start - facts.span!.start > (facts.partial ? LONGEST_SKIP : 0);
      if (stats.limits.hasRanges && isTooEarly) throw new RangeIgnored(source.hostName);
      if (!decoding && (facts.size ?? size) !== (size ?? facts.size)) throw source.changed();
      if (verdict === "compare" && facts.partial) confirmation.doubt(contributor, reply, asked.start);
      // A whole reply that is generated anew each time can differ anywhere, so it cannot continue an earlier one.
      const mayBeGenerated = verdict === "compare" && !facts.partial &&
        !hasSettledDate(source.evidence.first!);
      if (mayBeGenerated && source === probe.source && scheduler.done.size > 0) {
        const reason = `the connection to ${source.hostName} broke, and the server cannot resume; try again`;
        throw new StartOver(new NetworkError("network", reason));
      }
      if (decoding) await request.decode(decoding);
    } catch (error) {
      request.close();
      throw error;
    }
    stats.latency.add(segment.askedAt, reply.latency, request.isWarm);
    health.answered(facts.partial);
    return reply;
  }

  /** Writes a body that holds `span` until it ends or is closed. */
  async #receive(request: HttpRequest, span: Span): Promise<void> {
    const { segment } = this;
    for (let hasEnded = false, bodyAt = span.start; !hasEnded; bodyAt = request.cursor.position) {
      if (this.#mustWait()) this.#context.onLimit();
      while (this.#mustWait()) await new Promise<void>((resolve) => this.#resume = resolve);
      await this.#skip(request, bodyAt);
      if (this.#isClosed) return;
      request.cursor.position = segment.position;
      request.cursor.limit = segment.limit;
      this.#isCopying = true;
      try {
        hasEnded = await request.copy({ target: this.#context.target, end: span.end });
      } finally {
        this.report(performance.now());
        this.#isCopying = false;
      }
    }
    if (segment.position < span.end && span.end !== Infinity && !this.#isClosed) throw this.#cutShort();
  }

  /** Passes over the bytes before the claim. Those that are already in hand show whether this is the same file. */
  async #skip(request: HttpRequest, start: number): Promise<void> {
    while (start < this.segment.position && !this.#isClosed) {
      const bytes = await request.read(Math.min(SKIP_STEP, this.segment.position - start));
      if (!bytes) throw this.segment.end === Infinity ? this.contributor.source.changed() : this.#cutShort();
      if (!this.#context.held.agrees({ start, bytes })) throw this.contributor.source.changed();
      start += bytes.length;
    }
  }

  #noteFailure(error: unknown): void {
    const { segment, contributor: { source, stats, health } } = this;
    const { attempt, scheduler } = this.#context;
    if (error instanceof ProtocolError && segment.isAnswered) {
      // The reply did not hold what its header said, so what it has written cannot be trusted.
      source.disableRanges();
      throw new StartOver(error);
    }
    if (error instanceof ChangedError && source !== attempt.probe.source && stats.received === 0) {
      error = new ProtocolError(`the mirror ${shownUrl(source.url)} holds a different file`);
    }
    const now = performance.now();
    scheduler.ended(stats, segment, health.failed(stats, segment, error, now), now);
  }

  #mustWait(): boolean {
    return !this.#isClosed && this.segment.isAtLimit && this.segment.position < this.segment.end;
  }

  #cutShort(): NetworkError {
    return new NetworkError("network", `${this.contributor.source.hostName} cut a reply short; try again`);
  }
}

/** The part of the file that a reply's body holds. */
export function spanOfBody({ attempt, scheduler }: RequestContext, { facts }: FileReply): Span {
  const { start, end } = attempt.probe.decoding ? { start: 0, end: Infinity } : facts.span!;
  return { start, end: Math.min(end, scheduler.shape.size) };
}
