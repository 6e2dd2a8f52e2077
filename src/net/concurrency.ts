import { clamp } from "../util/meter.ts";

/** The first steps up add this multiple of the limit, so that two of them lead from 40 to about 256. */
const LARGEST_STEP = 1.5;
/** A step has added speed in proportion if each connection keeps this share of its rate. */
const PROPORTIONAL = 0.8;
/** A smaller gain in total speed may be noise. */
const LEAST_GAIN = 1.15;
/** Below this share of the rate that each connection had, replies count as having slowed down. */
const SLOWED = 0.6;
/** A request counts as this many bytes of work beyond its body, so that files of mixed sizes give a steady rate. */
const REQUEST_WORK = 64 << 10;
/** Milliseconds. Over a shorter time a rate shows the garbage collector more than the host. */
const SHORTEST_ROUND = 60;
/** Milliseconds between a step that failed and the next. The pause doubles with each failure. */
const FIRST_PAUSE = 250;
const LONGEST_PAUSE = 120_000;

/** How many requests a host may have at once: to begin with, and at most. */
export interface ConcurrencyRange {
  initial: number;
  most: number;
}

/** A higher limit that has yet to prove itself. */
interface Trial {
  previousLimit: number;
  /** Work a millisecond on each connection, under the previous limit. */
  previousRate: number;
  /** New connections that must still answer before the trial is measured, and the time at which it is anyway. */
  awaited: number;
  awaitedUntil: number;
  /** One slow round may be a pause of this process, so it takes two to end a trial. */
  hadSlowRound?: boolean;
}

/**
 * Decides how many requests one host may have in flight. Each refusal takes one off the limit. While the limit is in
 * use, a higher one is tried; above the initial limit it stays only if it adds speed. Pure: events and times come in.
 */
export class Concurrency {
  readonly #range: ConcurrencyRange;
  readonly #headroom: () => number;
  #limit: number;
  #limitWhenLastServed = 1;
  #trial: Trial | undefined;
  #step: number;
  #pause = FIRST_PAUSE;
  #nextTrialAt = 0;
  /** When the latest cut began. Requests that were sent before then were sent under the old limit. */
  #cutAt = -Infinity;
  /** Cuts in a row that no trial caused. */
  #unprovokedCuts = 0;
  /** Work a millisecond on each connection, when the limit was last raised for good. */
  #provenRate = 0;
  /** Milliseconds to a reply, on a new connection and on any. */
  #coldLatency = 0;
  #latency = 0;
  #round = { startedAt: 0, work: 0, time: 0 };

  /** `headroom` tells how many times as much work the processor could do. More requests than that would only wait. */
  constructor(range: ConcurrencyRange, headroom: () => number) {
    this.#headroom = headroom;
    this.#range = range;
    this.#limit = range.initial;
    this.#step = LARGEST_STEP * range.initial;
  }

  get limit(): number {
    return this.#limit;
  }

  /** A request was answered after `latency` milliseconds, and not refused. */
  served(latency: number, isWarm: boolean, now: number): void {
    this.#limitWhenLastServed = this.#limit;
    if (isWarm) this.#latency = this.#latency ? this.#latency + (latency - this.#latency) / 8 : latency;
    else {
      this.#coldLatency = latency;
      if (this.#trial && --this.#trial.awaited === 0) this.#startRound(now);
    }
  }

  /** Connections that were busy for `time` milliseconds in all have brought `bytes`, and finished `requests`. */
  delivered(bytes: number, time: number, requests: number): void {
    this.#round.work += bytes + requests * REQUEST_WORK;
    this.#round.time += time;
  }

  /** A request was turned away. It was sent at `sentAt`, and was one of `inFlight`. */
  refused(sentAt: number, inFlight: number, now: number): void {
    if (inFlight < 2) {
      // If even a lone request is turned away, their number was never the trouble.
      this.#limit = Math.max(this.#limit, this.#limitWhenLastServed);
      return;
    }
    if (sentAt > this.#cutAt) {
      this.#cutAt = now;
      this.#limit = Math.min(this.#limit, inFlight);
      // Refusals that go on under a lower limit come at random, and must not wear the limit down to one.
      const isRandom = !this.#trial && ++this.#unprovokedCuts > 2;
      this.#step = isRandom ? this.#limit / 4 : 1;
      if (isRandom) [this.#pause, this.#nextTrialAt] = [FIRST_PAUSE, now];
      else this.#pauseTrials(now);
      if (this.#trial) this.#unprovokedCuts = 0;
      this.#trial = undefined;
    }
    this.#limit = Math.max(1, this.#limit - 1);
    this.#startRound(now);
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
    const length = Math.max(SHORTEST_ROUND, this.#latency);
    if (now - startedAt < length || time < Math.min(inFlight, this.#limit) * length / 2 || work === 0) {
      return undefined;
    }
    const rate = work / time;
    this.#startRound(now);
    if (trial && !trial.hadSlowRound && !this.#isProportional(trial, rate)) {
      trial.hadSlowRound = true;
      return undefined;
    }
    const setback = trial ? this.#judge(trial, rate, now) : this.#backOffIfSlow(rate, now);
    return setback ?? this.#tryMore(rate, inFlight, now);
  }

  /** Up to the initial limit, a trial has only to be free of refusals. */
  #isProportional({ previousRate }: Trial, rate: number): boolean {
    return this.#limit <= this.#range.initial || rate >= PROPORTIONAL * previousRate;
  }

  #judge(trial: Trial, rate: number, now: number): string | undefined {
    const { previousLimit, previousRate } = trial;
    const { initial } = this.#range;
    const tried = this.#limit;
    this.#trial = undefined;
    if (this.#isProportional(trial, rate)) {
      this.#provenRate = rate;
      this.#step = Math.min(2 * this.#step, LARGEST_STEP * tried);
      return undefined;
    }
    const gain = rate * tried / (previousRate * previousLimit);
    const sufficient = gain < LEAST_GAIN ? previousLimit : Math.ceil(previousLimit * gain * LEAST_GAIN);
    this.#limit = clamp(sufficient, initial, tried);
    this.#provenRate = Math.min(previousRate, rate * tried / this.#limit);
    this.#step = this.#limit / 2;
    this.#pauseTrials(now);
    return `${tried} were ${gain.toFixed(2)} times as fast as ${previousLimit}`;
  }

  #backOffIfSlow(rate: number, now: number): string | undefined {
    if (this.#limit <= this.#range.initial || rate >= SLOWED * this.#provenRate) return undefined;
    this.#limit = Math.max(this.#range.initial, Math.floor(0.75 * this.#limit));
    this.#nextTrialAt = now + this.#pause;
    return "replies have slowed down";
  }

  #tryMore(rate: number, inFlight: number, now: number): string | undefined {
    const { initial, most } = this.#range;
    const limit = this.#limit;
    if (limit >= most || inFlight < 0.75 * limit || now < this.#nextTrialAt) return undefined;
    const ceiling = limit < initial ? initial : Math.min(most, Math.floor(limit * this.#headroom()));
    if (ceiling < Math.min(most, LEAST_GAIN * limit) && limit >= initial) return undefined;
    this.#limit = Math.min(ceiling, limit + Math.ceil(this.#step));
    this.#trial = {
      previousLimit: limit,
      previousRate: rate,
      awaited: Math.ceil(0.75 * (this.#limit - limit)),
      awaitedUntil: now + 1.5 * this.#coldLatency,
    };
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
