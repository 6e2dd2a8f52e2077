import { Meter } from "../util/meter.ts";
import type { Span } from "../util/spans.ts";

/** TLS hands bytes over 16 KiB at a time, so a rate means little until two such records have arrived. */
export const MEASURABLE_BYTES: number = 32 << 10;

/** What a segment has to know about its source in order to judge its own rate. Times are milliseconds. */
export interface SourceEstimates {
  readonly roundTrip: number;
  readonly patience: number;
  readonly ratePerRequest: number;
}

/** One request as the scheduler sees it. It claims the bytes from `position` to `limit`. */
export class Segment {
  readonly askedAt: number;
  readonly #source: SourceEstimates;
  #start: number;
  #position: number;
  #limit: number;
  #end: number;
  #takenOverUntil = 0;
  #received = 0;
  #answeredAt: number | undefined;
  /** When bytes last came, or haul itself last kept them from coming. */
  #activeAt: number;
  #isSilent = false;
  #isSlow = false;
  #earlierRate: number | undefined;
  #meter: Meter | undefined;

  /** It asks for the bytes up to `end`. `earlierRate` is what its connection carried for the request before. */
  constructor(source: SourceEstimates, claim: Span, end: number, now: number, earlierRate?: number) {
    this.#source = source;
    this.#start = this.#position = claim.start;
    this.#limit = claim.end;
    this.#end = end;
    this.askedAt = this.#activeAt = now;
    this.#earlierRate = earlierRate;
  }

  get start(): number {
    return this.#start;
  }

  get position(): number {
    return this.#position;
  }

  get limit(): number {
    return this.#limit;
  }

  /** Where its reply ends. The limit can be raised up to here without another request. */
  get end(): number {
    return this.#end;
  }

  get received(): number {
    return this.#received;
  }

  get isAnswered(): boolean {
    return this.#answeredAt !== undefined;
  }

  /** Whether it has written all that it claims. If its reply goes on, it waits for a higher limit. */
  get isAtLimit(): boolean {
    return this.#position >= this.#limit;
  }

  /** It lost its claim for sending nothing, and gets it back if it wakes before another request is answered. */
  get isSilent(): boolean {
    return this.#isSilent;
  }

  /** Its claim was cut for being slow. It gets more only if no other connection takes those bytes. */
  get isSlow(): boolean {
    return this.#isSlow;
  }

  /** Whether it has run long enough to show a rate of its own. */
  get isMeasured(): boolean {
    const span = this.#meter?.span ?? 0;
    const { roundTrip, patience, ratePerRequest } = this.#source;
    return span >= 2 * roundTrip &&
      (Math.max(this.#received, span * ratePerRequest / 4) >= MEASURABLE_BYTES || span >= patience);
  }

  /** Bytes a millisecond of late; absent until that can be told. */
  get rate(): number | undefined {
    return this.isMeasured ? this.#meter!.rate : this.#earlierRate;
  }

  /** The rate to expect of its connection for the next request. */
  get finalRate(): number {
    const span = this.#meter?.span ?? 0;
    const { roundTrip } = this.#source;
    // Bytes that had waited behind a lost packet come in a burst, so the latest rate is capped by the average.
    const average = this.#received / this.ageAt(this.#activeAt);
    if (span >= 2 * roundTrip) return Math.min(this.#meter!.rate, 1.5 * average);
    // A reply that came in one burst shows only that TCP's window was at least that large. It has doubled since.
    return span < roundTrip / 2
      ? Math.max(this.#earlierRate ?? 0, 2 * this.#received / roundTrip)
      : this.#received / Math.max(span, roundTrip);
  }

  /** Milliseconds since its reply began. */
  ageAt(now: number): number {
    return now - this.#answeredAt!;
  }

  silenceAt(now: number): number {
    return now - this.#activeAt;
  }

  /** Its reply has come, and holds `span`. */
  answer(span: Span, now: number): void {
    this.#start = this.#position = Math.max(this.#position, span.start);
    this.#limit = Math.max(Math.min(this.#limit, span.end), this.#position);
    this.#end = span.end;
    this.#answeredAt = this.#activeAt = now;
    this.#meter = new Meter(now, this.#received);
  }

  /** Bytes have arrived, and everything up to `position` is written. */
  advance(position: number, now: number): void {
    this.#activeAt = now;
    this.#isSilent = false;
    this.#received += position - this.#position;
    this.#position = position;
  }

  /** haul itself is holding it up, so the time until now does not count as the server's silence. */
  excuseSilence(now: number): void {
    this.#activeAt = now;
  }

  markSilent(): void {
    this.#isSilent = true;
    this.#limit = this.#position;
  }

  extendTo(limit: number): void {
    this.#limit = Math.max(this.#limit, limit);
  }

  /** Takes the claim of a request that is closed in its favour. */
  takeOver(limit: number): void {
    this.#limit = this.#takenOverUntil = Math.min(limit, this.#end);
  }

  /** Keeps what it has taken over: a new request for those bytes would be overtaken and closed as well. */
  shrinkTo(limit: number): void {
    this.#limit = Math.max(limit, Math.min(this.#limit, this.#takenOverUntil));
  }

  /** Gives up the end of its claim, which it would reach too late. */
  cutAt(limit: number, isSlow: boolean): void {
    this.#limit = limit;
    this.#isSlow ||= isSlow;
  }

  /** Passes over bytes that are not needed. */
  skipTo(position: number): void {
    this.#start = this.#position = this.#limit = position;
  }

  measure(now: number): void {
    if (!this.isAnswered) return;
    if (this.isAtLimit && this.#position < this.#end) {
      // Waiting for a higher limit says nothing about the connection.
      this.#earlierRate = this.rate;
      this.#meter = new Meter(now, this.#received);
    } else this.#meter!.note(now, this.#received, Math.max(3 * this.#source.roundTrip, this.ageAt(now) / 8));
  }
}
