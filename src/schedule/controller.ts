// How many connections a source gets. docs/speed.md explains each rule.
import { clamp, sum } from "../util/meter.ts";
import type { Latency } from "./latency.ts";

/** Enough to show whether more connections add speed, and few enough to be no burden if they do not. */
export const FEW = 4;
/** The share of the file that finding out may cost in bytes that are fetched twice. */
export const WASTE_BUDGET = 0.02;
/** Slow start doubles a connection's rate in each round. With less growth than this, it is over. */
const STILL_GROWING = 1.3;
/** A new connection needs its handshake and its own slow start, so it pays only if this many round trips remain. */
export const PAYBACK_ROUNDS = 30;
/** The rounds of work that each of many connections should have. */
const ROUNDS_EACH = 4;
const BASELINE_ROUNDS = 4;
/** The least gain that is more than noise, and the share of the baseline below which the path has changed. */
const GAIN = 0.15;
const COLLAPSE = 0.7;
const HISTORY = 48;

/** What a source delivered in about one round trip. */
export interface Round {
  startedAt: number;
  duration: number;
  bytes: number;
  /** Those of the connection that delivered most. */
  leadBytes: number;
  /** How many connections delivered. */
  connections: number;
}

export interface Outlook {
  missing: number;
  latency: Latency;
  /** The most connections that could be of use. */
  most: number;
}

/** Starts with one connection, and adds more only on evidence that the path is not full. Pure: no clock, no I/O. */
export class Controller {
  width: number;
  phase: "start" | "narrow" | "wide" = "start";
  /** The best rate over a few rounds, in bytes a millisecond. */
  best = 0;
  /** The rounds since the last decision. */
  #rounds: Round[] = [];
  /** What the path carried before the last step up. */
  #baseline = 0;

  constructor(width: number) {
    this.width = width;
  }

  /** Takes in a round. Returns the reason if that led to a decision. */
  update(round: Round, outlook: Outlook): string | undefined {
    const rounds = this.#rounds;
    if (rounds.push(round) > HISTORY) rounds.shift();
    const recent = rounds.slice(-BASELINE_ROUNDS);
    if (recent.length === BASELINE_ROUNDS) this.best = Math.max(this.best, rateOf(recent));
    if (
      outlook.missing / Math.max(rateOf(recent), this.phase === "start" ? this.best : 0) <
        PAYBACK_ROUNDS * outlook.latency.roundTrip
    ) return undefined;
    if (this.phase === "start") return this.#afterSlowStart(outlook);
    if (this.phase === "wide") return this.#keepWide(outlook);
    return this.width < FEW ? this.#tryFew(outlook) : this.#judgeFew(outlook);
  }

  /** One connection that has stopped speeding up either fills the path, and then packets queue, or is held back. */
  #afterSlowStart(outlook: Outlook): string | undefined {
    const rounds = this.#rounds.slice(-3);
    const lead = (some: Round[]): number =>
      sum(some, (round) => round.leadBytes) / sum(some, (round) => round.duration);
    if (rounds.length < 3 || lead(rounds.slice(2)) > STILL_GROWING * lead(rounds.slice(0, 2))) {
      return undefined;
    }
    const isQueued = outlook.latency.isQueued(rounds[0].startedAt);
    if (isQueued === undefined) return undefined;
    if (!isQueued) {
      return this.#widen(outlook, "one connection has stopped speeding up, and the path has no queue");
    }
    return this.#decide("narrow", this.width, "packets queue, so the path is full");
  }

  /** A queue can be other people's traffic, or a slow server, where more connections do add speed. */
  #tryFew({ missing, latency }: Outlook): string | undefined {
    const alone = this.#rounds.filter(({ connections }) => connections === 1);
    if (alone.length < BASELINE_ROUNDS) return undefined;
    const hasCollapsed = this.#hasCollapsed(this.best);
    // Once others have taken its end, the first request has to be closed, and loses what is in flight.
    if (!hasCollapsed && rateOf(alone) * latency.current > WASTE_BUDGET * missing) return undefined;
    this.#baseline = hasCollapsed ? rateOf(alone) : Math.max(rateOf(alone), (1 - GAIN) * this.best);
    return this.#decide(
      "narrow",
      FEW,
      hasCollapsed ? "the rate has fallen" : "a trial of a few costs little",
    );
  }

  #judgeFew(outlook: Outlook): string | undefined {
    const rounds = this.#rounds;
    // Bytes that wait behind a lost packet arrive in a burst, so a short reading has to show a larger gain.
    if (rateOf(rounds) > this.#baseline * (1 + Math.max(GAIN, 2 / rounds.length))) {
      return this.#widen(outlook, "a few connections carry more than one did");
    }
    return this.#hasCollapsed(this.#baseline) ? this.#widen(outlook, "the rate has fallen") : undefined;
  }

  /** The width was set for a rate and a limit that may no longer hold. */
  #keepWide(outlook: Outlook): string | undefined {
    const isDue = this.width < outlook.most && this.#hasCollapsed(this.best);
    return isDue ? this.#widen(outlook, "the rate has fallen") : undefined;
  }

  #hasCollapsed(from: number): boolean {
    return this.#rounds.length === HISTORY && rateOf(this.#rounds) < COLLAPSE * from;
  }

  #widen({ missing, latency, most }: Outlook, reason: string): string {
    const rounds = this.#rounds.slice(-3);
    const eachRound = sum(rounds, (round) => round.leadBytes) / sum(rounds, (round) => round.duration) *
      latency.roundTrip;
    const width = clamp(Math.ceil(missing / eachRound / ROUNDS_EACH), Math.max(2, this.width), most);
    return this.#decide("wide", width, reason);
  }

  #decide(phase: Controller["phase"], width: number, reason: string): string {
    this.phase = phase;
    this.width = width;
    this.#rounds = [];
    return `${width} connection${width === 1 ? "" : "s"}: ${reason}`;
  }
}

function rateOf(rounds: Round[]): number {
  return sum(rounds, (round) => round.bytes) / sum(rounds, (round) => round.duration);
}
