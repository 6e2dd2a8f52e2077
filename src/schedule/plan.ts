import { sum } from "../util/meter.ts";
import { type Span, Spans } from "../util/spans.ts";
import type { Forecast, Shape } from "./pieces.ts";
import type { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";

/** What a scheduler keeps from one plan to the next. */
export interface Schedule {
  readonly shape: Readonly<Shape>;
  readonly done: Spans;
  readonly sources: readonly SourceStats[];
  /** The first request, while no other has been answered. A link may work only once, so it must not be closed. */
  readonly irreplaceable: Segment | undefined;
  readonly trace: ((line: string) => void) | undefined;
}

/** One pass of the scheduler: how the download stands at `now`, and the orders that follow from it. */
export class Plan implements Schedule {
  readonly shape: Readonly<Shape>;
  readonly done: Spans;
  readonly sources: readonly SourceStats[];
  readonly irreplaceable: Segment | undefined;
  readonly trace: Schedule["trace"];
  readonly now: number;
  /** Nothing may be claimed from here on. */
  readonly ceiling: number;
  readonly forecast: Forecast;
  readonly open: Map<Segment, SourceStats> = new Map();
  readonly close: Segment[] = [];
  /** Sources to ask for one byte, to time the reply. */
  readonly ping: SourceStats[] = [];

  constructor({ shape, done, sources, irreplaceable, trace }: Schedule, now: number, ceiling: number) {
    [this.shape, this.done, this.sources, this.trace] = [shape, done, sources, trace];
    this.irreplaceable = irreplaceable;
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

  /** Every segment with its source. The list stays as it is when segments are closed. */
  get requests(): [SourceStats, Segment][] {
    return this.sources.flatMap((source) =>
      source.segments.map((each): [SourceStats, Segment] => [source, each])
    );
  }

  /** The bytes below the ceiling that are neither done nor claimed. */
  free(): Span[] {
    const taken = new Spans(this.done.list);
    for (const { position, limit } of this.segments) taken.add(position, limit);
    return taken.gaps(0, this.ceiling);
  }

  /** A source without ranges sends everything from the first byte, so it is the last resort. */
  isUsable({ limits }: SourceStats): boolean {
    const isOut = ({ limits, patience, segments }: SourceStats): boolean =>
      segments.length === 0 && (!limits.hasRanges || limits.heldUntil > this.now + patience);
    return limits.heldUntil <= this.now && (limits.hasRanges || this.sources.every(isOut));
  }

  /** Whether the limits allow `source` one more request. */
  hasRoom(source: SourceStats): boolean {
    return this.isUsable(source) && source.segments.length < source.limits.requests &&
      sum(this.sources, ({ segments }) => segments.length) < this.shape.maxConnections;
  }

  /** Whether `source` should have one more. */
  hasVacancy(source: SourceStats): boolean {
    const working = source.segments.filter((each) => !each.isAtLimit || each.position === this.ceiling);
    return (working.length < source.width || source.scouts > 0) && this.hasRoom(source);
  }

  giveUp(segment: Segment, reason: string): void {
    const source = this.sources.find(({ segments }) => segments.includes(segment))!;
    this.note(source, segment, `closed, ${reason}`);
    source.remove(segment);
    if (!this.open.delete(segment)) this.close.push(segment);
  }

  note(source: SourceStats, { position, limit }: Segment, decision: string): void {
    this.trace?.(`${source.name} bytes ${position}-${limit}: ${decision}`);
  }
}
