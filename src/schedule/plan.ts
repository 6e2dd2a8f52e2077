import { sum } from "../util/meter.ts";
import { type Span, Spans } from "../util/spans.ts";
import type { Forecast, Shape } from "./pieces.ts";
import type { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";
import { describeSegment, type Trace } from "./trace.ts";

/** What a scheduler keeps from one plan to the next. */
export interface Schedule {
  readonly shape: Shape;
  readonly done: Spans;
  readonly sources: SourceStats[];
  readonly trace: Trace | undefined;
}

/** One pass of the scheduler: how the download stands at `now`, and the orders that follow from it. */
export class Plan {
  readonly shape: Shape;
  readonly done: Spans;
  readonly sources: SourceStats[];
  readonly now: number;
  /** Nothing may be claimed from here on. */
  readonly ceiling: number;
  readonly forecast: Forecast;
  readonly open: Segment[] = [];
  readonly close: Segment[] = [];
  /** Sources to ask for one byte, to time the reply. */
  readonly ping: SourceStats[] = [];
  readonly #trace: Trace | undefined;

  constructor({ shape, done, sources, trace }: Schedule, now: number, ceiling: number) {
    [this.shape, this.done, this.sources, this.#trace] = [shape, done, sources, trace];
    this.now = now;
    this.ceiling = Math.min(ceiling, shape.size);
    const usable = sources.filter((source) => source.segments.length > 0 || this.isUsable(source));
    this.forecast = {
      missing: shape.size - done.size,
      capacity: sum(usable, ({ capacity }) => capacity),
      connections: sum(usable, ({ width }) => width) || 1,
    };
  }

  get segments(): Segment[] {
    return this.sources.flatMap((source) => source.segments);
  }

  /** The bytes below the ceiling that are neither done nor claimed. */
  free(): Span[] {
    const taken = new Spans(this.done.list);
    for (const { position, limit } of this.segments) taken.add(position, limit);
    return taken.gaps(0, this.ceiling);
  }

  /** A source without ranges sends everything from the first byte, so it is the last resort. */
  isUsable(source: SourceStats): boolean {
    const isOut = (other: SourceStats): boolean =>
      !other.hasRanges || other.heldUntil > this.now + other.patience;
    return source.heldUntil <= this.now &&
      (source.hasRanges || this.sources.every((other) => other.segments.length === 0 && isOut(other)));
  }

  /** Whether the limits allow `source` one more request. */
  hasRoom(source: SourceStats): boolean {
    return this.isUsable(source) && source.segments.length < source.most &&
      sum(this.sources, ({ segments }) => segments.length) < this.shape.maxConnections;
  }

  /** Whether `source` should have one more. */
  hasVacancy(source: SourceStats): boolean {
    const working = source.segments.filter((each) => !each.isAtLimit || each.position === this.ceiling);
    return (working.length < source.width || source.scouts > 0) && this.hasRoom(source);
  }

  giveUp(segment: Segment, reason: string): void {
    this.note(segment, `closed, ${reason}`);
    segment.source.remove(segment);
    if (this.open.includes(segment)) this.open.splice(this.open.indexOf(segment), 1);
    else this.close.push(segment);
  }

  note(segment: Segment, decision: string): void {
    this.#trace?.(`${describeSegment(segment)}: ${decision}`);
  }
}
