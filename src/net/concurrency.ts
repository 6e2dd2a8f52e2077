import { clamp } from "../util/meter.ts";

/** The first steps up add this multiple of the limit, so that two of them lead from 40 to 256. */
const LARGEST_STEP = 1.55;
/** A step has added speed in proportion if each new connection adds this share of what one had. */
const PROPORTIONAL = 0.65;
/** If a step leaves each connection less than this share of its rate, the next one is a small one. */
const NEARLY_FULL = 0.87;
/** A smaller gain in total speed may be noise. */
const LEAST_GAIN = 1.15;
/** Below this share of the rate that each connection had, replies count as having slowed down. */
const SLOWED = 0.6;
/** A limit counts as being in use from this share on. */
const IN_USE = 0.75;
/** At least this share of the requests' time is reported in a round, unless some are stuck. */
const ACCOUNTED = 0.85;
/** A few slow rounds may be a pause of this process, or packets that new connections have lost. */
const SLOW_ROUNDS = 5;
/** A request counts as this many bytes of work beyond its body, so that files of mixed sizes give a steady rate. */
export const REQUEST_WORK: number = 64 << 10;
/** New connections are opened only if the work left would last this many times as long as their handshake. */
const PAYBACK = 8;
/** Milliseconds. Over a shorter time a rate shows the garbage collector more than the host. */
const SHORTEST_ROUND = 60;
/** Milliseconds between a step that failed and the next. The pause doubles with each failure. */
const FIRST_PAUSE = 250;
const LONGEST_PAUSE = 120_000;
/**
 * A server's limit causes no refusals once haul is under it. After this many all the same, they may be coming at random,
 * so the limit climbs back towards the initial one: by one for each so many replies.
 */
const UNPROVOKED_CUTS = 3;
const REPLIES_PER_REGAIN = 10;

/** How many requests a host may have at once: to begin with, and at most. */
export interface ConcurrencyRange {
  initial: number;
  most: number;
}

/** What decides whether more requests at once can pay. It is asked only before a trial. */
export interface Prospects {
  /** How many times as much work the processor could do. More requests than that would only wait for it. */
  headroom(): number;
  workLeft(): number;
}

/** How fast a number of requests went. */
interface Reading {
  inFlight: number;
  /** Work a millisecond on each connection. */
  rate: number;
}

/** A higher limit that has yet to prove itself. */
interface Trial {
  previousLimit: number;
  before: Reading;
  /** New connections that must still answer before the trial is measured, and the time at which it is anyway. */
  awaited: number;
  awaitedUntil: number;
}

/**
 * Decides how many requests one host may have in flight. Each refusal takes one off the limit. While the limit is in
 * use, a higher one is tried; above the initial limit it stays only if it adds speed. Pure: events and times come in.
 */
export class Concurrency {
  readonly #range: ConcurrencyRange;
  readonly #prospects: Prospects;
  #limit: number;
  #limitWhenLastServed = 1;
  #trial: Trial | undefined;
  #step: number;
  #pause = FIRST_PAUSE;
  #nextTrialAt = 0;
  /** When the latest cut began. Requests that were sent before then were sent under the old limit. */
  #cutAt = -Infinity;
  /** Cuts that no trial caused. */
  #unprovokedCuts = 0;
  /** For how many more replies the limit climbs back. */
  #regainingFor = 0;
  /** Work a millisecond that each connection should do under the present limit. */
  #expectedRate = 0;
  /** The slow rounds in a row. */
  #slow: Reading[] = [];
  /** Milliseconds to a reply on a new connection, and for a whole request on a kept-alive one. */
  #coldLatency = 0;
  #duration = 0;
  /** When the limit was last raised or lowered for speed. Requests from before then show how the old limit did. */
  #changedAt = -Infinity;
  #round = { startedAt: 0, work: 0, time: 0 };

  constructor(range: ConcurrencyRange, prospects: Prospects) {
    this.#prospects = prospects;
    this.#range = range;
    this.#limit = range.initial;
    this.#step = LARGEST_STEP * range.initial;
  }

  get limit(): number {
    return this.#limit;
  }

  /** Milliseconds between requests, if those in flight were spread evenly. */
  get spacing(): number {
    return this.#duration / this.#limit;
  }

  /** A request was answered after `latency` milliseconds, and not refused. */
  served(latency: number, isWarm: boolean, now: number): void {
    if (this.#regainingFor > 0 && --this.#regainingFor % REPLIES_PER_REGAIN === 0) {
      this.#limit = Math.max(this.#limit, Math.min(this.#range.initial, this.#limit + 1));
    }
    this.#limitWhenLastServed = this.#limit;
    if (isWarm) return;
    if (this.#coldLatency === 0) this.#startRound(now);
    this.#coldLatency = latency;
    if (this.#trial && --this.#trial.awaited === 0) this.#startRound(now);
  }

  /** A request on a kept-alive connection has taken `duration` milliseconds, and brought `bytes`. */
  completed(bytes: number, duration: number, now: number): void {
    this.#duration = this.#duration ? this.#duration + (duration - this.#duration) / 8 : duration;
    if (now - duration >= this.#changedAt) this.streamed(bytes + REQUEST_WORK, duration);
  }

  /** Replies that were being read for `time` milliseconds in all have brought `bytes`. */
  streamed(bytes: number, time: number): void {
    this.#round.work += bytes;
    this.#round.time += time;
  }

  /** A request was turned away. It was sent at `sentAt`, and was one of `inFlight`. */
  refused(sentAt: number, inFlight: number, now: number): void {
    if (inFlight < 2) {
      // If even a lone request is turned away, their number was never the trouble.
      this.#limit = Math.max(this.#limit, this.#limitWhenLastServed);
      return;
    }
    const isNewCut = sentAt > this.#cutAt;
    this.#limit = Math.max(1, Math.min(this.#limit, isNewCut ? inFlight : Infinity) - 1);
    this.#startRound(now);
    if (!isNewCut) return;
    this.#cutAt = now;
    this.#step = 1;
    if (this.#trial) this.#pauseTrials(now);
    else this.#nextTrialAt = now + this.#pause;
    if (!this.#trial && this.#regainingFor === 0 && ++this.#unprovokedCuts >= UNPROVOKED_CUTS) {
      this.#regainingFor = REPLIES_PER_REGAIN * Math.max(0, this.#range.initial - this.#limit);
      this.#unprovokedCuts = 0;
    }
    this.#trial = undefined;
  }

  /** Undoes all cuts, as the refusals had another cause. */
  restore(): void {
    this.#limit = Math.max(this.#limit, this.#range.initial);
  }

  /** Ends the round if it has shown enough, and acts on it. Returns the reason if the limit has changed. */
  review(inFlight: number, now: number): string | undefined {
    const trial = this.#trial;
    if (trial && trial.awaited > 0) {
      if (now < trial.awaitedUntil) return undefined;
      trial.awaited = 0;
      this.#startRound(now);
    }
    const { startedAt, work, time } = this.#round;
    const length = Math.max(SHORTEST_ROUND, this.#duration);
    if (now - startedAt < length || time < Math.min(inFlight, this.#limit) * length / 2 || work === 0) {
      return undefined;
    }
    this.#startRound(now);
    // A limit that is not in use, or a cut that requests under way have yet to follow, shows nothing.
    if (inFlight < IN_USE * this.#limit || inFlight > this.#limit) return undefined;
    // Requests that are stuck behind lost packets report nothing, so those that ended would make the limit look too good.
    const reading = { inFlight, rate: work / Math.max(time, ACCOUNTED * inFlight * (now - startedAt)) };
    const isSlow = this.#limit > this.#range.initial &&
      (trial ? !isProportional(trial.before, reading) : reading.rate < SLOWED * this.#expectedRate);
    if (isSlow) {
      if (this.#slow.push(reading) < SLOW_ROUNDS) return undefined;
      return this.#backOff(this.#slow.splice(0).sort((a, b) => b.rate - a.rate)[0], now);
    }
    this.#slow = [];
    if (trial) {
      this.#trial = undefined;
      this.#expectedRate = reading.rate;
      const isNearlyFull = work / time < NEARLY_FULL * trial.before.rate;
      this.#step = Math.min(
        (1 + LARGEST_STEP) * this.#step,
        (isNearlyFull ? 1 / 2 : LARGEST_STEP) * this.#limit,
      );
    }
    return this.#tryMore({ inFlight, rate: work / time }, now);
  }

  /** Goes back to as many requests as carry the present speed at the rate that each had before, and a few more. */
  #backOff({ inFlight, rate }: Reading, now: number): string {
    const { initial } = this.#range;
    const trial = this.#trial;
    const earlierRate = trial?.before.rate ?? this.#expectedRate;
    const sufficient = inFlight * rate / earlierRate;
    const hasGained = !trial || sufficient >= LEAST_GAIN * trial.before.inFlight;
    const limit = hasGained ? Math.ceil(LEAST_GAIN * sufficient) : 0;
    this.#limit = clamp(limit, Math.max(initial, trial?.previousLimit ?? 0), this.#limit);
    this.#expectedRate = Math.min(earlierRate, inFlight * rate / this.#limit);
    this.#trial = undefined;
    this.#changedAt = now;
    this.#step = this.#limit / 2;
    this.#pauseTrials(now);
    return `${inFlight} went as fast as ${Math.round(sufficient)} did before`;
  }

  #tryMore(before: Reading, now: number): string | undefined {
    const { initial, most } = this.#range;
    const limit = this.#limit;
    if (limit >= most || now < this.#nextTrialAt) return undefined;
    const headroom = limit < initial ? Infinity : this.#prospects.headroom();
    const timeLeft = limit < initial
      ? Infinity
      : this.#prospects.workLeft() / (before.rate * before.inFlight);
    if (headroom < LEAST_GAIN || timeLeft < PAYBACK * this.#coldLatency) return undefined;
    this.#limit = Math.ceil(Math.min(limit < initial ? initial : most, limit + this.#step, limit * headroom));
    const awaited = Math.ceil(IN_USE * (this.#limit - limit));
    this.#trial = { previousLimit: limit, before, awaited, awaitedUntil: now + 1.5 * this.#coldLatency };
    this.#changedAt = now;
    return "a trial of more";
  }

  #pauseTrials(now: number): void {
    this.#pause = Math.min(LONGEST_PAUSE, 2 * this.#pause);
    this.#nextTrialAt = now + this.#pause;
  }

  #startRound(now: number): void {
    this.#round = { startedAt: now, work: 0, time: 0 };
  }
}

function isProportional(before: Reading, { inFlight, rate }: Reading): boolean {
  return inFlight * rate >= before.rate * (before.inFlight + PROPORTIONAL * (inFlight - before.inFlight));
}
