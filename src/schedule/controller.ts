import { clamp } from "../util/meter.ts";

/** More connections count as a gain from this factor on. Less is within the noise of a real path. */
const GAIN = 1.15;
/** A step whose connections deliver this share of their promise is followed by the next at once. */
const LINEAR = 0.75;
/** Spare connections cover the round trip between one range and the next. */
const SPARE = 1.25;
const FIRST_REST = 2000;
const LONGEST_REST = 16_000;

/** What a source is doing. Rates are bytes a millisecond. */
export interface Reading {
  /** All its connections together, since the last change; absent until that can be told. */
  total: number | undefined;
  /** One of the connections that were there before the last step up, on average. */
  veteran: number | undefined;
  /** The share of its time in which a connection delivers, rather than waits for its next reply. */
  duty: number;
  /** Whether a connection of the last step has yet to deliver anything. */
  unchanged: boolean;
  /** The middle one of the connections of the last step up. */
  newcomer: number;
  /** How many connections are delivering. */
  flowing: number;
  /** Milliseconds that a new connection takes to answer. */
  latency: number;
  /** The most connections that the source may have now. */
  ceiling: number;
  /** Whether enough is left for new connections to pay. */
  worthwhile: boolean;
  /** Whether another source has a use for connections that this one can do without. */
  contested: boolean;
  /** Whether it is the other sources that keep the ceiling down. */
  outbid: boolean;
}

/**
 * Decides how many connections a source gets. It steps up (1, 6, 32) and asks each time how many connections at
 * their unshared speed it would take to carry the total: that is the number the path can use. Pure: no clock, no I/O.
 */
export class Controller {
  target = 1;
  /** How many of them are known to add speed. The others are spare, or on trial. */
  needed = 1;
  /** Whether every connection so far has paid. */
  isScaling = true;
  /** Whether a step up is being judged. */
  probing = false;
  changedAt: number;
  /** The speed of a connection that does not have to share. */
  unit = 0;
  /** Probes that a change in the total has set off since one last gained anything. */
  #falseAlarms = 0;
  #before = 1;
  #flowingBefore = 1;
  #totalBefore = Infinity;
  /** Whether a step down is being judged. */
  #shedding = false;
  /** Whether a step down has shown how few connections will do. */
  #isLean = false;
  #stride = 6;
  #rest = FIRST_REST / 2;
  #nextProbe = 0;
  #settledTotal: number | undefined;

  constructor(now: number) {
    this.changedAt = now;
  }

  /** Whether the server has turned a connection away. */
  get isCapped(): boolean {
    return this.#stride < 2;
  }

  /** Steps up without waiting for a measurement. */
  leap(now: number, ceiling: number): void {
    if (this.target === 1 && ceiling > 1 && !this.isCapped) this.#stepUp(now, ceiling, 0, 1);
  }

  update(now: number, reading: Reading): void {
    if (this.#shedding) return this.#judgeShed(now, reading);
    if (reading.contested && !this.probing && !this.#isLean && this.#shed(now, reading)) return;
    // With fewer connections than it asked for, the readings say nothing about the path.
    if (this.target > reading.ceiling) {
      this.#settledTotal = undefined;
      if (!this.probing) return;
      this.target = Math.max(this.#before, reading.ceiling);
      if (this.target > this.#before) return;
      this.probing = false;
      // Two sources would otherwise take the same connections from each other for ever.
      if (reading.outbid) this.#settle(now, this.target);
      return;
    }
    if (this.probing) this.#judge(now, reading);
    else this.#watch(now, reading);
  }

  /** The server turned a connection away while `accepted` others were in place. */
  refused(now: number, accepted: number): void {
    const target = Math.max(1, Math.min(this.target, accepted));
    if (this.probing) this.#settle(now, target);
    this.target = target;
    this.needed = Math.min(this.needed, target);
    this.#stride = 1.25;
    this.#nextProbe = Math.max(this.#nextProbe, now + 4 * this.#rest);
  }

  #judge(now: number, reading: Reading): void {
    const { total, veteran, unchanged, latency, ceiling, worthwhile, flowing, newcomer, duty } = reading;
    // Until the newcomers take their share, the latest figure is the best; afterwards only a higher one counts.
    if (veteran !== undefined) {
      const unit = veteran * duty;
      this.unit = unchanged && this.#before === 1 ? unit : Math.max(this.unit, unit);
    }
    // A few slow connections, which will be replaced, are no sign of a full path.
    const potential = Math.max(total ?? 0, this.isScaling ? newcomer * flowing * duty : 0);
    const usable = this.unit === 0 ? 0 : potential / this.unit;
    const gained = usable >= GAIN * this.#flowingBefore || (total ?? 0) >= GAIN * this.#totalBefore;
    // After a rest a gain is the exception, and a short reading is more likely to show noise.
    const isReliable = !unchanged && (this.isScaling || now - this.changedAt > latency + 150);
    const promise = Math.max((this.isScaling ? 0.85 : 1) * this.target, flowing);
    if (isReliable && gained && usable >= LINEAR * promise) {
      this.#rest = FIRST_REST / 2;
      this.isScaling = true;
      this.needed = Math.min(this.target, Math.ceil(usable));
      // A refusal may have been a passing one.
      if (this.isCapped) this.#stride += 0.25;
      if (ceiling > this.target && worthwhile) return this.#stepUp(now, ceiling, this.unit, this.target);
      this.#settle(now, this.target);
      // Every connection pays, so more are tried as soon as there is room.
      this.#nextProbe = now;
    } else if (now - this.changedAt > latency + Math.max(200, 4 * latency)) {
      // By now TCP has had a dozen round trips to speed the newcomers up.
      // A count that was still scaling needs its spare too; one that had it must not gain more each time.
      const isNews = gained || (this.isScaling && usable > 1.05);
      if (gained) {
        // A path that has just changed is worth another look soon.
        this.#rest = FIRST_REST / 2;
        this.#isLean = false;
        this.#falseAlarms = 0;
      }
      this.#settle(now, clamp(isNews ? Math.ceil(SPARE * usable) : 0, this.#before, this.target));
      if (isNews) this.needed = clamp(Math.ceil(usable), 1, this.target);
      this.isScaling = false;
      // If fewer connections then carry less, the judgement was wrong or the path has changed.
      this.#settledTotal = total;
      this.#stride = Math.min(this.#stride, 2);
    }
  }

  #watch(now: number, { total, ceiling, worthwhile, latency, flowing }: Reading): void {
    if (total === undefined) return;
    const isCalm = now - this.changedAt > Math.max(150, latency) * 2 ** Math.min(this.#falseAlarms, 5);
    if (isCalm) this.#settledTotal ??= total;
    const shift = this.#settledTotal ? total / this.#settledTotal : 1;
    const hasShifted = isCalm && !this.isCapped && (shift > GAIN || shift < 0.85);
    if ((now >= this.#nextProbe || hasShifted) && ceiling > this.target && worthwhile) {
      if (hasShifted) this.#falseAlarms++;
      const connections = Math.max(flowing, this.target);
      this.#stepUp(now, ceiling, total / connections, connections);
      this.#totalBefore = total;
    }
  }

  /**
   * Tries a third fewer. Connections that began together may never have been seen at their own speed, and then
   * seem to be needed when they only share.
   */
  #shed(now: number, { total, flowing, latency }: Reading): boolean {
    const lanes = Math.min(flowing, this.needed);
    if (total === undefined || lanes < 3 || now - this.changedAt < Math.max(400, 5 * latency)) return false;
    this.#before = this.target;
    this.#totalBefore = total;
    this.target = this.needed = Math.floor(lanes * 2 / 3);
    this.#shedding = true;
    this.changedAt = now;
    return true;
  }

  #judgeShed(now: number, { total, latency, flowing }: Reading): void {
    // Connections that are nearly through are left to finish.
    if (flowing > 1.2 * this.target + 1) this.changedAt = now;
    if (total === undefined || now - this.changedAt < Math.max(400, 5 * latency)) return;
    this.#shedding = false;
    this.#isLean = total < 0.95 * this.#totalBefore;
    if (!this.#isLean) {
      this.isScaling = false;
      return;
    }
    this.needed = Math.min(this.#before, Math.ceil(this.target * this.#totalBefore / total));
    const isFull = total > 0.72 * this.#totalBefore;
    if (isFull) this.isScaling = false;
    this.#settle(now, isFull ? Math.min(this.#before, Math.ceil(SPARE * this.needed)) : this.#before);
  }

  #stepUp(now: number, ceiling: number, unit: number, flowing: number): void {
    this.#before = this.target;
    this.#flowingBefore = flowing;
    this.#totalBefore = Infinity;
    this.target = Math.min(ceiling, Math.ceil(this.target * this.#stride));
    this.unit = unit;
    this.probing = true;
    this.changedAt = now;
  }

  #settle(now: number, target: number): void {
    this.target = target;
    this.probing = false;
    this.changedAt = now;
    this.#settledTotal = undefined;
    this.#rest = Math.min(LONGEST_REST, 2 * this.#rest);
    this.#nextProbe = now + this.#rest;
  }
}
