import { Meter } from "../util/meter.ts";
import type { Span } from "../util/spans.ts";
import type { SourceStats } from "./source_stats.ts";

/** Two TLS records. */
const MEASURED_BYTES = 32 << 10;

/** One request as the scheduler sees it. It claims the bytes from `position` to `limit`. */
export class Segment {
  readonly source: SourceStats;
  readonly askedAt: number;
  answeredAt: number | undefined;
  /** Where its bytes begin. */
  start: number;
  position: number;
  limit: number;
  /** Where its reply ends. The limit can be raised up to here without another request. */
  end: number;
  /** It took over another request's claim up to here. If it gave part back, the next would be overtaken and closed too. */
  keptUntil = 0;
  received = 0;
  /** The same, as it stood when the source's round began. */
  receivedBeforeRound = 0;
  /** When it last showed life, or was held up by haul itself. */
  activeAt: number;
  /** A link may work only once, so the first request is kept open until another has succeeded. */
  isIrreplaceable = false;
  /** It lost its claim for sending nothing, and gets it back if it wakes before another request is answered. */
  isSilent = false;
  /** Its claim was cut for being slow. It gets more only if no other connection takes it. */
  isSlow = false;
  #earlierRate: number | undefined;
  #meter: Meter | undefined;

  /** `earlierRate` is what its connection carried for the request before. */
  constructor(source: SourceStats, span: Span, now: number, earlierRate?: number) {
    this.source = source;
    this.start = this.position = span.start;
    this.limit = this.end = span.end;
    this.askedAt = this.activeAt = now;
    this.#earlierRate = earlierRate;
  }

  /** Whether it has reached its limit. Its reply may go on, and then waits. */
  get isAtLimit(): boolean {
    return this.position >= this.limit;
  }

  /** Whether it has run long enough to show a rate of its own. A slow path delivers in lumps that lie far apart. */
  get isMeasured(): boolean {
    const span = this.#meter?.span ?? 0;
    const { roundTrip, patience, rate, segments } = this.source;
    const expected = span * rate / segments.length;
    return span >= 2 * roundTrip &&
      (Math.max(this.received, expected / 4) >= MEASURED_BYTES || span >= patience);
  }

  /** Bytes a millisecond of late; absent until that can be told. */
  get rate(): number | undefined {
    return this.isMeasured ? this.#meter!.rate : this.#earlierRate;
  }

  /** The rate to expect of its connection for the next request. */
  get finalRate(): number {
    const span = this.#meter?.span ?? 0;
    const { roundTrip } = this.source;
    // Bytes that had waited behind a lost packet come in a burst, which is no rate to plan with.
    const average = this.received / (this.activeAt - this.answeredAt!);
    if (span >= 2 * roundTrip) return Math.min(this.#meter!.rate, 1.5 * average);
    // A reply that came in one flight shows only that the window is at least that large, and it has grown since.
    return span < roundTrip / 2
      ? Math.max(this.#earlierRate ?? 0, 2 * this.received / roundTrip)
      : this.received / Math.max(span, roundTrip);
  }

  /** Milliseconds until it should reach its limit. */
  timeLeft(now: number): number {
    const { source } = this;
    const wait = this.answeredAt === undefined ? Math.max(0, this.askedAt + source.latency.current - now) : 0;
    return this.isAtLimit ? 0 : wait + (this.limit - this.position) / (this.rate ?? source.typicalRate);
  }

  answer(now: number): void {
    this.answeredAt = this.activeAt = now;
    this.#meter = new Meter(now, this.received);
  }

  /** Moves on to `position`, passing over bytes that are not needed. */
  jump(position: number): void {
    this.start = this.position = this.limit = position;
  }

  measure(now: number): void {
    if (this.answeredAt === undefined) return;
    if (this.isAtLimit && this.position < this.end) {
      // Waiting for more to do says nothing about the connection.
      this.#earlierRate = this.rate;
      this.#meter = new Meter(now, this.received);
      return;
    }
    const period = Math.max(3 * this.source.roundTrip, (now - this.answeredAt) / 8);
    this.#meter!.note(now, this.received, period);
  }
}
