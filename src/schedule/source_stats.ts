import { sum } from "../util/meter.ts";
import type { Controller, Round } from "./controller.ts";
import type { Latency } from "./latency.ts";
import { MEASURABLE_BYTES, type Segment } from "./segment.ts";

/** Milliseconds. Over a shorter time a rate shows the compiler and the garbage collector more than the path. */
const SHORTEST_ROUND = 40;
/** A round that has too few bytes to measure ends after this many milliseconds all the same. */
const LONGEST_ROUND = 250;
/** Milliseconds to read the bytes that gathered while the sink was opened. They would make the first round seem fast. */
const BACKLOG = 10;
/** TCP's first retransmission timeout: a shorter silence may be one lost packet. */
const SHORTEST_PATIENCE = 1000;

/** What a source and its host allow at the time of a plan. */
export interface SourceLimits {
  /** The most requests that it may have open. */
  requests: number;
  /** No request is sent before this time. */
  heldUntil: number;
  /** Without ranges, a request has to run from the first byte. */
  hasRanges: boolean;
  /** The most bytes in one request. */
  maxRequest: number;
  /** Its latest request was refused for good, as a used-up link is. Those that are open may be its last. */
  isRefusing: boolean;
}

/** One source as the scheduler sees it: its requests, and what has been measured of its path. */
export class SourceStats {
  readonly name: string;
  readonly latency: Latency;
  readonly controller: Controller;
  readonly startedAt: number;
  readonly #segments: Segment[] = [];
  /** The rates of its kept-alive connections, the latest last; undefined for one that has carried next to nothing. */
  readonly #idle: (number | undefined)[] = [];
  #limits: SourceLimits = {
    requests: 1,
    heldUntil: 0,
    hasRanges: true,
    maxRequest: Infinity,
    isRefusing: false,
  };
  #share = Infinity;
  #scouts: number;
  #requests = 0;
  #received = 0;
  #rate = 0;
  #longestSilence = 0;
  #firstByteAt: number | undefined;
  /** When the round began, and what the source and each segment had received by then. */
  #round: { startedAt: number; received: number; bySegment: Map<Segment, number> } | undefined;

  constructor(name: string, now: number, latency: Latency, controller: Controller, scouts: number) {
    this.name = name;
    this.startedAt = now;
    this.latency = latency;
    this.controller = controller;
    this.#scouts = scouts;
  }

  get segments(): readonly Segment[] {
    return this.#segments;
  }

  get limits(): Readonly<SourceLimits> {
    return this.#limits;
  }

  /** Requests for short ranges that are yet to be sent, to prove that ranges work and to measure the path. */
  get scouts(): number {
    return this.#scouts;
  }

  /** How many requests it has been given. */
  get requests(): number {
    return this.#requests;
  }

  get received(): number {
    return this.#received;
  }

  /** Bytes a millisecond in its latest round. */
  get rate(): number {
    return this.#rate;
  }

  get ratePerRequest(): number {
    return this.#rate / this.#segments.length;
  }

  get roundTrip(): number {
    return this.latency.roundTrip;
  }

  /** How many connections it is to have. */
  get width(): number {
    return Math.min(this.controller.width, this.#share, this.#limits.requests);
  }

  get hasIdleConnection(): boolean {
    return this.#idle.length > 0;
  }

  /** Milliseconds that the next request will wait for its reply. */
  get nextDelay(): number {
    return this.hasIdleConnection ? this.latency.current : this.latency.cold;
  }

  /** The rate of the kept-alive connection that the next request will get, if that is known. */
  get nextRate(): number | undefined {
    return this.#idle.at(-1);
  }

  /** The rate to expect of a connection that has not been measured; 0 while none has. */
  get typicalRate(): number {
    const rates = [...this.#segments.map(({ rate }) => rate), ...this.#idle].filter((rate) =>
      rate !== undefined
    );
    return sum(rates, Number) / rates.length || 0;
  }

  /** The sum of the rates of all the connections that it is to have. */
  get capacity(): number {
    const { typicalRate } = this;
    const open = this.#segments.filter((each) => !each.isSilent).map(({ rate }) => rate);
    const rates = [...open, ...this.#idle.toReversed()];
    const length = Math.max(this.width, this.#segments.length);
    return sum(Array.from({ length }, (_, index) => rates[index] ?? typicalRate), Number);
  }

  /** How long a request may be silent before another takes its bytes. */
  get patience(): number {
    return Math.max(SHORTEST_PATIENCE, 4 * this.latency.current, 2 * this.#longestSilence);
  }

  /** Milliseconds until `segment` should reach its limit. */
  timeLeft({ isAnswered, isAtLimit, askedAt, limit, position, rate }: Segment, now: number): number {
    const wait = isAnswered ? 0 : Math.max(0, askedAt + this.latency.current - now);
    return isAtLimit ? 0 : wait + (limit - position) / (rate ?? this.typicalRate);
  }

  obey(limits: SourceLimits): void {
    this.#limits = limits;
  }

  /** It may have this many of the file's connections. The other sources get the rest. */
  grant(share: number): void {
    this.#share = share;
  }

  add(segment: Segment, isScout = false): void {
    this.#segments.push(segment);
    this.#requests++;
    if (isScout) this.#scouts--;
  }

  remove(segment: Segment): void {
    this.#segments.splice(this.#segments.indexOf(segment), 1);
  }

  cancelScouts(): void {
    this.#scouts = 0;
  }

  /** A request is being sent. Returns the rate of the kept-alive connection that it gets, if that is known. */
  takeConnection(): number | undefined {
    return this.#idle.pop();
  }

  /** A reply was read to its end, so its connection stays open. */
  returnConnection(rate?: number): void {
    this.#idle.push(rate);
  }

  noteReceived(bytes: number): void {
    this.#received += bytes;
  }

  /** A request was silent for this long, and then went on or had to be given up unanswered. */
  noteSilence(duration: number): void {
    this.#longestSilence = Math.max(this.#longestSilence, duration);
  }

  /** Ends the round if it has lasted a round trip, and returns it. */
  endRound(now: number): Round | undefined {
    if (!this.#round) {
      if (this.#received > 0 && now - (this.#firstByteAt ??= now) >= BACKLOG) this.startRound(now);
      return undefined;
    }
    const { startedAt, received, bySegment } = this.#round;
    const [duration, bytes] = [now - startedAt, this.#received - received];
    const delay = this.controller.isStarting ? this.roundTrip : this.latency.current;
    const least = bytes < MEASURABLE_BYTES ? LONGEST_ROUND : SHORTEST_ROUND;
    if (duration < Math.max(least, delay) || bytes === 0) return undefined;
    const shares = this.#segments.map((segment) => segment.received - (bySegment.get(segment) ?? 0));
    this.#rate = bytes / duration;
    this.#longestSilence *= 0.95;
    this.startRound(now);
    return { startedAt, duration, bytes, leadBytes: Math.max(0, ...shares) || bytes };
  }

  startRound(now: number): void {
    const bySegment = new Map(this.#segments.map((segment) => [segment, segment.received]));
    this.#round = { startedAt: now, received: this.#received, bySegment };
  }
}
