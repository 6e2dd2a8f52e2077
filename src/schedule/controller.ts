// How many connections a source gets. docs/speed.md explains each rule.
import { sum } from "../util/meter.ts";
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
const LARGEST_INITIAL_WINDOW = 96 << 10;
/** Beside a connection with this much in flight, new ones lose packets at once, and stay slow for long. */
const LARGE_WINDOW = 512 << 10;
/** What closing the first request loses on a far path, among many. */
const FAR_IN_FLIGHT = 1_200_000;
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
  maxConnections: number;
  /** Bytes a millisecond that the processor can take in. Connections beyond that only get in each other's way. */
  machineRate: number;
}

/** Starts with one connection, and adds more only on evidence that the path is not full. Pure: no clock, no I/O. */
export class Controller {
  width: number;
  phase: "start" | "narrow" | "wide" = "start";
  /** The best rate over a few rounds, in bytes a millisecond. */
  best = 0;
  /** The same of its latest rounds. */
  recent = 0;
  /** The rounds since the last decision. */
  #rounds: Round[] = [];
  /** What the path carried before the last step up. */
  #baseline = 0;
  #bestLead = 0;

  constructor(width: number) {
    this.width = width;
  }

  /**
   * Over a long round trip one connection cannot fill a fast path: slow start takes seconds, and so does the recovery
   * from each loss. Waiting for that evidence would cost a dozen round trips, so a large file does not.
   */
  begin({ missing, latency, maxConnections }: Outlook): string | undefined {
    if (!latency.isFar || WASTE_BUDGET * missing < FAR_IN_FLIGHT) return undefined;
    return this.#settle("wide", maxConnections, "the host is far and the file is large");
  }

  add(round: Round): void {
    if (this.#rounds.push(round) > HISTORY) this.#rounds.shift();
    this.recent = rateOf(this.#rounds.slice(-BASELINE_ROUNDS));
    if (this.#rounds.length >= BASELINE_ROUNDS) this.best = Math.max(this.best, this.recent);
    this.#bestLead = Math.max(this.#bestLead, leadRateOf(this.#rounds.slice(-2)));
  }

  /** Returns the reason if the evidence so far leads to a decision. */
  decide(outlook: Outlook): string | undefined {
    if (this.#rounds.length === 0) return undefined;
    if (!this.#wouldPay(outlook)) return undefined;
    if (this.phase === "start") return this.#afterSlowStart(outlook);
    if (this.phase === "wide") return this.#keepWide(outlook);
    return this.width < Math.min(FEW, this.#most(outlook)) ? this.#tryFew(outlook) : this.#judgeFew(outlook);
  }

  /** Whether enough remains for more connections to make up for their cost. */
  #wouldPay({ missing, latency: { roundTrip } }: Outlook): boolean {
    const roundsLeftAt = (rate: number): number => missing / rate / roundTrip;
    if (this.phase !== "start") return roundsLeftAt(this.recent) >= PAYBACK_ROUNDS;
    // Under random loss a window that has halved goes on shrinking, so more time remains than it seems.
    if (this.recent < this.best / 2) return roundsLeftAt(this.recent) >= PAYBACK_ROUNDS / 2;
    // Slow start begins low and may end in a stall, so its peak says most about what is to come.
    const peak = Math.max(this.recent, this.#bestLead);
    return roundsLeftAt(peak) >= PAYBACK_ROUNDS * (peak * roundTrip > LARGE_WINDOW ? 2 : 1);
  }

  /** One connection that has stopped speeding up either fills the path, and then packets queue, or is held back. */
  #afterSlowStart(outlook: Outlook): string | undefined {
    const rounds = this.#rounds.slice(-3);
    // The first rounds of a slow start are a few packets, which grow unevenly.
    if (rounds.length < (rounds[0].leadBytes > LARGEST_INITIAL_WINDOW ? 2 : 3)) return undefined;
    if (leadRateOf(rounds.slice(-1)) > STILL_GROWING * leadRateOf(rounds.slice(0, -1))) return undefined;
    const isQueued = outlook.latency.isQueued(rounds[0].startedAt);
    if (isQueued === false && !this.#mayFillPath()) {
      return this.#widen(outlook, "one connection has stopped speeding up, and the path has no queue");
    }
    // Where the queue stays in doubt for long, a trial has to tell.
    if (!isQueued && this.#rounds.length <= HISTORY / 2) return undefined;
    return this.#settle("narrow", this.width, "packets queue, so the path is full");
  }

  /**
   * A window that only just fills the path builds its queue slowly. The scouts tell sooner: they take their share from
   * the first connection, and it takes that share back when they end.
   */
  #mayFillPath(): boolean {
    const latest = this.#rounds.at(-1)!;
    if (isShared(latest)) return latest.leadBytes > latest.bytes / 2;
    const withScouts = rateOf(this.#rounds.filter(isShared));
    return Math.abs(rateOf(this.#rounds.slice(-2)) / withScouts - 1) < GAIN;
  }

  /** A queue can be other people's traffic, or a slow server, where more connections do add speed. */
  #tryFew(outlook: Outlook): string | undefined {
    const { missing, latency } = outlook;
    const alone = this.#rounds.filter(({ connections }) => connections === 1);
    if (alone.length < BASELINE_ROUNDS) return undefined;
    const hasCollapsed = this.#hasCollapsed(this.best);
    // Once others have taken its end, the first request has to be closed, and loses what is in flight.
    if (!hasCollapsed && rateOf(alone) * latency.current > WASTE_BUDGET * missing) return undefined;
    this.#baseline = hasCollapsed ? rateOf(alone) : Math.max(rateOf(alone), (1 - GAIN) * this.best);
    return this.#settle(
      "narrow",
      Math.min(FEW, this.#most(outlook)),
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
    if (this.width >= outlook.maxConnections || !this.#hasCollapsed(this.best)) return undefined;
    this.best = rateOf(this.#rounds);
    this.#bestLead = leadRateOf(this.#rounds);
    return this.#widen(outlook, "the rate has fallen");
  }

  #hasCollapsed(from: number): boolean {
    return this.#rounds.length === HISTORY && rateOf(this.#rounds) < COLLAPSE * from;
  }

  #widen(outlook: Outlook, reason: string): string {
    const eachRound = leadRateOf(this.#rounds.slice(-3)) * outlook.latency.roundTrip;
    const worthwhile = Math.max(2, this.width, Math.ceil(outlook.missing / eachRound / ROUNDS_EACH));
    return this.#settle("wide", Math.min(worthwhile, this.#most(outlook)), reason);
  }

  #most({ maxConnections, machineRate }: Outlook): number {
    return Math.min(maxConnections, Math.ceil(machineRate / this.#bestLead));
  }

  #settle(phase: Controller["phase"], width: number, reason: string): string {
    this.phase = phase;
    this.width = width;
    this.#rounds = [];
    return `${width} connection${width === 1 ? "" : "s"}: ${reason}`;
  }
}

/** Whether other connections than the fastest carried enough to show as a gain. */
function isShared({ bytes, leadBytes }: Round): boolean {
  return bytes > (1 + 2 * GAIN) * leadBytes;
}

function rateOf(rounds: Round[]): number {
  return sum(rounds, (round) => round.bytes) / sum(rounds, (round) => round.duration);
}

function leadRateOf(rounds: Round[]): number {
  return sum(rounds, (round) => round.leadBytes) / sum(rounds, (round) => round.duration);
}
