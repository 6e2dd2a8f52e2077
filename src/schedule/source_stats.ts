import { sum } from "../util/meter.ts";
import { Controller, type Round } from "./controller.ts";
import { type FirstReply, Latency } from "./latency.ts";
import type { Segment } from "./segment.ts";

/** TLS hands bytes over 16 KiB at a time. A round with fewer than two such records lasts up to `LONGEST_ROUND`. */
const ROUND_BYTES = 32 << 10;
const LONGEST_ROUND = 250;
/** Over fewer milliseconds a rate shows the compiler and the garbage collector more than the path. */
const SHORTEST_ROUND = 40;
/** TCP's first retransmission timeout: a shorter silence may be one lost packet. */
const SHORTEST_PATIENCE = 1000;
const LONGEST_REST = 60_000;

/** One source as the scheduler sees it: its requests, and what has been measured of its path. */
export class SourceStats {
  readonly name: string;
  readonly segments: Segment[] = [];
  /** The rates of its kept-alive connections, the latest last; undefined for one that has carried next to nothing. */
  readonly idle: (number | undefined)[] = [];
  readonly latency: Latency;
  readonly controller: Controller;
  readonly startedAt: number;
  /** The most connections that the host's budget allows now. Set by the caller, like the next three. */
  room = Infinity;
  /** No request is sent before this time. */
  heldUntil = 0;
  /** Without ranges, a request has to run from the first byte. */
  hasRanges = true;
  /** The most bytes in one request. */
  maxRequest = Infinity;
  /** Its latest request was refused for good, so those that are open may be its last. */
  isRefusing = false;
  isPinging = false;
  /** Requests with short ranges that are yet to be sent, to prove the link and to measure the path. */
  scouts = 0;
  /** How many connections it may have beside the other sources. */
  allowance = Infinity;
  /** About how many bytes were in flight on the requests whose claims were cut. */
  lostToCuts = 0;
  requests = 0;
  received = 0;
  /** Bytes a millisecond in its latest round. */
  rate = 0;
  #round: { startedAt: number; received: number };
  #longestSilence = 0;
  #accepts = Infinity;
  #rest = SHORTEST_PATIENCE;
  #refusedAt = -Infinity;

  constructor(name: string, now: number, first: FirstReply, width: number) {
    this.name = name;
    this.latency = new Latency(first);
    this.controller = new Controller(width);
    this.startedAt = now;
    this.#round = { startedAt: now, received: 0 };
  }

  get roundTrip(): number {
    return this.latency.roundTrip;
  }

  /** The most connections that it can have, whatever their use. */
  get most(): number {
    return this.hasRanges ? Math.min(this.room, this.#accepts) : 1;
  }

  /** How many connections it is to have. */
  get width(): number {
    return Math.min(this.controller.width, this.allowance, this.most);
  }

  /** Milliseconds that the next request will wait for its reply. */
  get nextDelay(): number {
    return this.idle.length > 0 ? this.latency.current : this.latency.cold;
  }

  /** The rate to expect of a connection that has not been measured; 0 while none has. */
  get typicalRate(): number {
    const rates = [...this.segments.map(({ rate }) => rate), ...this.idle].filter((rate) =>
      rate !== undefined
    );
    return sum(rates, (rate) => rate) / rates.length || 0;
  }

  /** The sum of the rates of all the connections that it is to have. */
  get capacity(): number {
    const { segments, idle, width, typicalRate } = this;
    const rates = [
      ...segments.filter((each) => !each.isSilent).map(({ rate }) => rate),
      ...idle.toReversed(),
    ];
    return sum(
      Array.from({ length: Math.max(width, segments.length) }, (_, index) => rates[index] ?? typicalRate),
      Number,
    );
  }

  /** How long a request may be silent before another takes its bytes. */
  get patience(): number {
    return Math.max(SHORTEST_PATIENCE, 4 * this.latency.current, 2 * this.#longestSilence);
  }

  remove(segment: Segment): void {
    this.segments.splice(this.segments.indexOf(segment), 1);
  }

  /** Some servers serve one request at a time. The waiting first request must be closed, or the next waits for ever. */
  releaseWaiting(): void {
    for (const segment of this.segments) {
      if (segment.isAtLimit && !segment.isSilent) segment.isIrreplaceable = false;
    }
  }

  /** A request was silent for this long, and then went on or had to be given up unanswered. */
  noteSilence(duration: number): void {
    this.#longestSilence = Math.max(this.#longestSilence, duration);
  }

  /** A request was turned away while the others were open. A try at more follows after a rest that doubles. */
  refused(now: number): void {
    if (now - this.#refusedAt > this.#rest / 2) this.#rest = Math.min(LONGEST_REST, 2 * this.#rest);
    this.#refusedAt = now;
    this.#accepts = this.segments.length || Infinity;
    this.scouts = 0;
  }

  /** Ends the round if it has lasted a round trip, and returns it. */
  endRound(now: number): Round | undefined {
    if (now - this.#refusedAt > this.#rest && this.#accepts < this.controller.width) {
      this.#accepts = Math.ceil(1.25 * this.#accepts);
      this.#refusedAt = now - this.#rest / 2 - 1;
    }
    const { startedAt } = this.#round;
    const [duration, bytes] = [now - startedAt, this.received - this.#round.received];
    const length = Math.max(
      SHORTEST_ROUND,
      this.controller.phase === "start" ? this.roundTrip : this.latency.current,
    );
    if (duration < length || bytes === 0 || (bytes < ROUND_BYTES && duration < LONGEST_ROUND)) {
      return undefined;
    }
    const shares = this.segments.map((segment) => segment.received - segment.receivedBeforeRound);
    const ended = bytes - sum(shares, (share) => share);
    this.rate = bytes / duration;
    this.#longestSilence *= 0.95;
    this.restartRound(now);
    const connections = [ended, ...shares].filter((share) => share > 0).length;
    return { startedAt, duration, bytes, leadBytes: Math.max(0, ...shares) || ended, connections };
  }

  restartRound(now: number): void {
    this.#round = { startedAt: now, received: this.received };
    for (const segment of this.segments) segment.receivedBeforeRound = segment.received;
  }
}
