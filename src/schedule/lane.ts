import type { Span } from "../util/spans.ts";
import type { Feed } from "./feed.ts";
import { clamp, Meter } from "../util/meter.ts";

/** The shortest time, in milliseconds, from which a rate is read. */
export const MIN_WINDOW = 20;

/** One request as the scheduler sees it. It claims the bytes from `position` to `limit`. */
export class Lane {
  readonly feed: Feed;
  /** Whether it probably got a connection that was already open. */
  readonly warm: boolean;
  readonly askedAt: number;
  answeredAt: number | undefined;
  /** Where its bytes begin. */
  start: number;
  position: number;
  limit: number;
  /** Where its reply ends. The limit can be raised up to here without another request. */
  reach: number;
  /** A link may work only once, so the first request is not given up until another has succeeded. */
  precious = false;
  /** It was found slow, and gets more work only if no other lane will take it. */
  outpaced = false;
  /** Its reply began before its claim, and it is still passing over those bytes. */
  skipping = false;
  /** When it last showed life, or was held up by us. */
  aliveAt: number;
  #received = 0;
  #hasBacklog: boolean;
  #quick: Meter | undefined;
  #steady: Meter | undefined;

  constructor(feed: Feed, span: Span, now: number, warm: boolean) {
    this.feed = feed;
    this.start = this.position = span.start;
    this.limit = this.reach = span.end;
    this.askedAt = this.aliveAt = now;
    this.warm = warm;
    this.#hasBacklog = now === -Infinity;
  }

  answer(now: number): void {
    this.answeredAt = this.aliveAt = now;
    this.#quick = new Meter(now, this.#received);
    this.#steady = new Meter(now, this.#received);
  }

  /** Whether its bytes have yet to begin. */
  get isWaiting(): boolean {
    return this.answeredAt === undefined || this.skipping;
  }

  advance(position: number): void {
    this.#received += position - this.position;
    this.feed.received += position - this.position;
    this.position = position;
  }

  /** Moves on to `position`, passing over bytes that are not needed. */
  jump(position: number): void {
    this.start = this.position = this.limit = position;
  }

  sample(now: number): void {
    // The first reply waited while the file was opened, and what piled up meanwhile is no measure of its speed.
    if (this.#hasBacklog && this.#received > 0 && this.age(now) >= MIN_WINDOW / 4) {
      this.#hasBacklog = false;
      this.answer(now);
    }
    if (this.skipping) {
      if (this.position === this.start) return;
      this.skipping = false;
      this.answer(now);
      // The skip is part of what a request to this source costs.
      if (this.askedAt > -Infinity) this.feed.noteAnswer(this, now);
    }
    this.#quick?.note(now, this.#received, clamp(this.age(now) / 4, 2 * MIN_WINDOW, 250));
    this.#steady?.note(now, this.#received, 750);
  }

  /** Milliseconds since the reply began. */
  age(now: number): number {
    return this.isWaiting ? 0 : now - this.answeredAt!;
  }

  /** Whether it has reached its limit with its reply still open. */
  get parked(): boolean {
    return this.position >= this.limit;
  }

  get received(): number {
    return this.#received;
  }

  /** Bytes a millisecond just now; absent until that can be told. */
  get rate(): number | undefined {
    const span = this.isWaiting || (this.#hasBacklog && this.#received > 0) ? 0 : this.#quick!.span;
    // A few packets say little, unless many more were to be expected by now.
    const expected = span * this.feed.laneRate(this.feed.lanes.length);
    const bytes = Math.max(this.#received, span >= 2 * MIN_WINDOW ? expected / 2 : 0);
    const needed = bytes >= 16 << 10 ? MIN_WINDOW : bytes >= 4096 ? 3 * MIN_WINDOW : 250;
    return span >= needed ? this.#quick!.rate : undefined;
  }

  get isSpeedingUp(): boolean {
    return (this.#quick?.rate ?? 0) > 1.15 * (this.#steady?.rate ?? 0);
  }

  /** The better of its rates just now and over a second, so that a pause between bursts does not count. */
  get sustainedRate(): number {
    return Math.max(this.#quick?.rate ?? 0, this.#steady?.rate ?? 0);
  }
}
