// How many connections a source gets.
import type { PathMemory } from "../net/path_memory.ts";
import { clamp, sum } from "../util/meter.ts";
import type { Latency } from "./latency.ts";

/** Enough to show whether more connections add speed, and few enough to be no burden if they do not. */
export const FEW = 4;
/** The share of the file that finding out may cost in bytes that are sent twice. */
export const WASTE_BUDGET = 0.02;
/** Slow start doubles a connection's rate in each round. With less growth than this, it is over. */
const STILL_GROWING = 1.3;
/** A new connection needs five round trips to answer and then its own slow start, so it pays only if this many remain. */
const PAYBACK_ROUNDS = 30;
/** The rounds of work that each of many connections should have. */
const ROUNDS_EACH = 4;
const LARGEST_INITIAL_WINDOW = 96 << 10;
/** Beside a connection with this much in flight, new ones lose packets at once, and take twice as long to pay. */
const LARGE_WINDOW = 512 << 10;
/** Estimated bytes wasted by a new connection on a path that is full already: its handshake and its first window. */
const CONNECTION_WASTE = 20 << 10;
/** Estimated bytes wasted by cancelling the first request at high latency. */
const FAR_CANCEL_WASTE = 1_200_000;
const BASELINE_ROUNDS = 4;
/** The least gain that is more than noise. */
const GAIN = 0.15;
/** A rate that stays below this share of what it was for `HISTORY` rounds shows that the path has changed. */
const COLLAPSE = 0.7;
const HISTORY = 48;

/** What a source delivered in about one round trip. */
export interface Round {
  startedAt: number;
  duration: number;
  bytes: number;
  /** The bytes of the connection that delivered most. */
  leadBytes: number;
}

/** What a decision depends on, besides the rounds. */
export interface Situation {
  missing: number;
  latency: Latency;
  maxConnections: number;
  /** Bytes a millisecond that the processor can take in. Connections beyond that only get in each other's way. */
  machineRate: number;
  /** What the run's other files have found out about the host. */
  known: PathMemory["finding"];
}

/**
 * - `start`: the first connection may still be speeding up.
 * - `full`: it seems to fill the path, and a trial has yet to check that.
 * - `trial`: the rate is being compared with what one connection carried. Without a gain, this is the last phase.
 * - `wide`: the source has as many connections as the file has work for.
 */
type Phase = "start" | "full" | "trial" | "wide";

/** Starts with one connection, and adds more only on evidence that the path is not full. Pure: no clock, no I/O. */
export class Controller {
  #width: number;
  #phase: Phase = "start";
  /** The rounds since the last decision. */
  #rounds: Round[] = [];
  // Rates are bytes a millisecond.
  #best = 0;
  #recent = 0;
  #bestLead = 0;
  /** The rate before the trial. */
  #baseline = 0;
  #hasGained = false;

  constructor(width: number) {
    this.#width = width;
  }

  get width(): number {
    return this.#width;
  }

  get isStarting(): boolean {
    return this.#phase === "start";
  }

  /** The best rate over a few rounds. */
  get best(): number {
    return this.#best;
  }

  /** The rate of the latest few rounds. */
  get recent(): number {
    return this.#recent;
  }

  /** What the rounds have shown about the path, for the host's other files. */
  get finding(): PathMemory["finding"] {
    if (this.#hasGained) return { isFilledByOne: false, connectionRate: this.#bestLead };
    const isFlat = this.#phase !== "start" && this.#phase !== "wide" && this.#rounds.length >= HISTORY / 4;
    return isFlat ? { isFilledByOne: true, connectionRate: rateOf(this.#rounds) } : undefined;
  }

  /** Returns the reason if a decision needs no rounds. */
  begin(situation: Situation): string | undefined {
    const { missing, latency, maxConnections, known } = situation;
    // Over a long round trip, slow start and the recovery from each loss take seconds. So would waiting for evidence.
    if (latency.isFar && WASTE_BUDGET * missing >= FAR_CANCEL_WASTE) {
      return this.#enter("wide", maxConnections, "the host is far and the file is large");
    }
    if (!known || this.#width > 1) return undefined;
    this.#baseline = this.#recent = this.#bestLead = known.connectionRate;
    if (known.isFilledByOne) return this.#enter("trial", 1, "one filled the path for another file");
    return this.wouldPay(missing, latency)
      ? this.#widen(situation, "more connections were faster for another file")
      : this.#enter("trial", 1, "the file is too short for more");
  }

  add(round: Round): void {
    if (this.#rounds.push(round) > HISTORY) this.#rounds.shift();
    this.#recent = rateOf(this.#rounds.slice(-BASELINE_ROUNDS));
    if (this.#rounds.length >= BASELINE_ROUNDS) this.#best = Math.max(this.#best, this.#recent);
    this.#bestLead = Math.max(this.#bestLead, leadRateOf(this.#rounds.slice(-2)));
  }

  /** Returns the reason if the evidence so far leads to a decision. */
  decide(situation: Situation): string | undefined {
    const { missing, latency, known } = situation;
    if (this.#rounds.length === 0 || !this.wouldPay(missing, latency)) return undefined;
    if (this.#phase === "wide") return this.#keepWide(situation);
    if (known?.isFilledByOne === false) {
      return this.#widen(situation, "more connections were faster for another file");
    }
    if (this.#phase === "trial") return this.#judgeTrial(situation);
    // Rates are better evidence than reply times, which a busy server or processor stretches just as a queue does.
    if (this.#othersAddSpeed()) {
      return this.#tryMany(situation, "other connections add to the first one's rate");
    }
    return this.#phase === "start" ? this.#afterSlowStart(situation) : this.#tryFew(situation);
  }

  /** Whether enough remains for more connections to make up for their cost. */
  wouldPay(missing: number, { roundTrip }: Latency): boolean {
    const roundsLeftAt = (rate: number): number => missing / rate / roundTrip;
    if (this.#phase !== "start") return roundsLeftAt(this.#recent) >= PAYBACK_ROUNDS;
    // Under random loss a window that has halved goes on shrinking, so more time remains than it seems.
    if (this.#recent < this.#best / 2) return roundsLeftAt(this.#recent) >= PAYBACK_ROUNDS / 2;
    // Slow start begins low and may end in a stall, so its peak says most about what is to come.
    const peak = Math.max(this.#recent, this.#bestLead);
    return roundsLeftAt(peak) >= PAYBACK_ROUNDS * (peak * roundTrip > LARGE_WINDOW ? 2 : 1);
  }

  /** Whether the first connection runs as it did alone, while scouts or other requests add half as much again. */
  #othersAddSpeed(): boolean {
    const latest = this.#rounds.slice(-2);
    if (latest.length < 2 || !latest.every(isShared)) return false;
    const before = this.#rounds.findLast((round) => !isShared(round));
    const lead = leadRateOf(latest);
    const alone = before ? leadRateOf([before]) : lead;
    return lead < STILL_GROWING * alone && rateOf(latest) > Math.max(1.5 * lead, (1 + 2 * GAIN) * alone);
  }

  /** One connection that has stopped speeding up either fills the path, and then packets queue, or is held back. */
  #afterSlowStart(situation: Situation): string | undefined {
    const rounds = this.#rounds.slice(-3);
    // The first rounds of a slow start are a few packets, which grow unevenly.
    if (rounds.length < (rounds[0].leadBytes > LARGEST_INITIAL_WINDOW ? 2 : 3)) return undefined;
    if (leadRateOf(rounds.slice(-1)) > STILL_GROWING * leadRateOf(rounds.slice(0, -1))) return undefined;
    const isQueued = situation.latency.isQueued(rounds[0].startedAt);
    if (isQueued === false && !this.#mayFillPath()) {
      if (!affordsCancelling(this.#recent, situation)) return undefined;
      return this.#tryMany(situation, "one connection has stopped speeding up, and the path has no queue");
    }
    // Where the queue stays in doubt for long, a trial has to tell.
    if (!isQueued && this.#rounds.length <= HISTORY / 2) return undefined;
    this.#phase = "full";
    return "packets queue, so the path seems full";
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

  /** The path may be full after all, as BBR fills one without a queue. So it gets no more than the file can afford to waste. */
  #tryMany(situation: Situation, reason: string): string {
    const affordable = Math.floor(WASTE_BUDGET / 2 * situation.missing / CONNECTION_WASTE);
    this.#baseline = Math.max(this.#recent, leadRateOf(this.#rounds.slice(-2)), (1 - GAIN) * this.#best);
    return this.#enter(
      "trial",
      Math.min(this.#worthwhile(situation), Math.max(2, this.#width, affordable)),
      reason,
    );
  }

  /** A queue can be other people's traffic, or a slow server, where more connections do add speed. */
  #tryFew(situation: Situation): string | undefined {
    // A scout that is slow may run for long, but it hardly changes the rate.
    const latest = this.#rounds.slice(this.#rounds.findLastIndex(isShared) + 1).slice(-2 * BASELINE_ROUNDS);
    if (latest.length < BASELINE_ROUNDS) return undefined;
    const hasCollapsed = this.#hasCollapsed(this.#best);
    // A queue that has begun to build may well double before the first request is cancelled.
    if (!hasCollapsed && !affordsCancelling(2 * rateOf(latest), situation)) return undefined;
    this.#baseline = hasCollapsed ? rateOf(latest) : Math.max(rateOf(latest), (1 - GAIN) * this.#best);
    const reason = hasCollapsed ? "the rate has fallen" : "a trial of a few costs little";
    return this.#enter("trial", Math.min(FEW, this.#most(situation)), reason);
  }

  #judgeTrial(situation: Situation): string | undefined {
    const rounds = this.#rounds;
    // Bytes that wait behind a lost packet arrive in a burst, so a short reading has to show a larger gain.
    if (rateOf(rounds) > this.#baseline * (1 + Math.max(GAIN, 2 / rounds.length))) {
      this.#hasGained = this.#width > 1;
      return this.#widen(situation, "several connections carry more than one did");
    }
    return this.#hasCollapsed(this.#baseline) ? this.#widen(situation, "the rate has fallen") : undefined;
  }

  /** The width was set for a rate that may no longer hold. */
  #keepWide(situation: Situation): string | undefined {
    if (this.#width >= situation.maxConnections || !this.#hasCollapsed(this.#best)) return undefined;
    this.#best = rateOf(this.#rounds);
    this.#bestLead = leadRateOf(this.#rounds);
    return this.#widen(situation, "the rate has fallen");
  }

  #hasCollapsed(from: number): boolean {
    return this.#rounds.length === HISTORY && rateOf(this.#rounds) < COLLAPSE * from;
  }

  #widen(situation: Situation, reason: string): string {
    return this.#enter("wide", this.#worthwhile(situation), reason);
  }

  /** As many connections as have a few rounds of work each. */
  #worthwhile(situation: Situation): number {
    const eachRound = (leadRateOf(this.#rounds.slice(-3)) || this.#bestLead) * situation.latency.roundTrip;
    const busy = Math.ceil(situation.missing / eachRound / ROUNDS_EACH);
    return Math.min(Math.max(2, this.#width, busy), this.#most(situation));
  }

  #most({ maxConnections, machineRate }: Situation): number {
    return clamp(Math.ceil(machineRate / this.#bestLead), 1, maxConnections);
  }

  #enter(phase: Phase, width: number, reason: string): string {
    this.#phase = phase;
    this.#width = width;
    this.#rounds = [];
    return `${width} connection${width === 1 ? "" : "s"}: ${reason}`;
  }
}

/** Once others have taken the end of its bytes, the first request has to be cancelled, which wastes what is in flight. */
function affordsCancelling(rate: number, { missing, latency }: Situation): boolean {
  return rate * latency.current <= WASTE_BUDGET * missing;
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
