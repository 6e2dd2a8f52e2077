import { sum } from "../util/meter.ts";
import type { Span, Spans } from "../util/spans.ts";
import { checkSilence, makeWay, resize, settle, trim } from "./claims.ts";
import { FEW } from "./controller.ts";
import type { FirstReply } from "./latency.ts";
import { scouting, type Shape, SMALL_FILE } from "./pieces.ts";
import { Plan, type Schedule } from "./plan.ts";
import { assign, wantsPing } from "./requests.ts";
import { Segment } from "./segment.ts";
import { SourceStats } from "./source_stats.ts";
import { describeRound, describeSegment, type Trace } from "./trace.ts";

/** Why a request ended: its reply did, the host has too many, it is not allowed, or something else went wrong. */
export type Ending = "finished" | "busy" | "refused" | "failed";

/** What limits the download from outside the network. */
export interface Pressure {
  /** Nothing may be written from here on, as a consumer has yet to make room. */
  ceiling: number;
  /** A rate limit is in force, so connections are slow by design. */
  isThrottled: boolean;
  /** The thread was just blocked, and what arrived meanwhile is still unread. */
  isLate: boolean;
}

/**
 * Decides which connection fetches which bytes. Pure: events and a clock in, orders out. A byte is done, claimed by
 * one segment, or free. docs/speed.md explains the rules.
 */
export class Scheduler implements Schedule {
  readonly shape: Shape;
  readonly done: Spans;
  readonly sources: SourceStats[] = [];
  readonly trace: Trace | undefined;

  constructor(shape: Shape, done: Spans, trace?: Trace) {
    this.shape = shape;
    this.done = done;
    this.trace = trace;
  }

  get segments(): Segment[] {
    return this.sources.flatMap((source) => source.segments);
  }

  get isComplete(): boolean {
    return this.done.front >= this.shape.size;
  }

  /** Milliseconds until the last byte should arrive. */
  timeLeft(now: number): number {
    const rate = sum(this.segments, ({ rate }) => rate ?? 0);
    return Math.max(this.#missing / rate, ...this.segments.map((segment) => segment.timeLeft(now)));
  }

  /** Adds a source that has sent its `first` reply. `idle` connections to it are open already. */
  addSource(name: string, now: number, first: FirstReply, idle = 0): SourceStats {
    const source = new SourceStats(name, now, first, this.sources.length === 0 ? 1 : FEW);
    source.idle.push(...Array(idle).fill(undefined));
    if (this.sources.push(source) === 1) {
      source.scouts = scouting(this.shape, this.#missing, source.latency).count;
    }
    const decision = source.controller.begin({
      ...this.shape,
      missing: this.#missing,
      latency: source.latency,
    });
    if (decision) {
      source.scouts = 0;
      this.trace?.(`${name} ${decision}`);
    }
    return source;
  }

  /** Takes out a source that has no segments. */
  removeSource(source: SourceStats): void {
    this.sources.splice(this.sources.indexOf(source), 1);
  }

  /** Takes in the reply that opened the download, which holds the file up to `end`. */
  adopt(source: SourceStats, end: number, now: number): Segment {
    const segment = new Segment(source, { start: 0, end }, now);
    // A small file needs no plan, unless it drags.
    if (this.shape.size > Math.min(SMALL_FILE, this.shape.window) || this.done.size > 0) segment.limit = 0;
    segment.isIrreplaceable = true;
    segment.answer(now);
    source.segments.push(segment);
    return segment;
  }

  /** The reply to `segment` holds `span`, which overlaps its claim. */
  answered(segment: Segment, span: Span, now: number): void {
    const limit = Math.min(segment.limit, span.end);
    segment.jump(Math.max(segment.position, span.start));
    segment.limit = Math.max(limit, segment.position);
    segment.end = span.end;
    segment.answer(now);
    segment.source.isRefusing = false;
    for (const other of this.segments) other.isIrreplaceable = false;
  }

  /** Bytes have arrived for `segment`, which has now written everything up to `position`. */
  advanced(segment: Segment, position: number, now: number): void {
    segment.source.noteSilence(now - segment.activeAt);
    segment.activeAt = now;
    segment.isSilent = false;
    if (position <= segment.position) return;
    this.done.add(segment.position, position);
    segment.received += position - segment.position;
    segment.source.received += position - segment.position;
    segment.position = position;
  }

  ended(segment: Segment, ending: Ending, now: number): void {
    const { source } = segment;
    segment.measure(now);
    source.remove(segment);
    if (ending === "finished") source.idle.push(segment.finalRate);
    else this.trace?.(`${describeSegment(segment)}: ${ending}`);
    if (ending === "finished" || ending === "failed") return;
    source.refused(now);
    if (ending === "refused") source.isRefusing = true;
    else source.releaseWaiting();
  }

  /** The caller carries out the plan's orders, and holds every segment to its `position` and `limit`. */
  plan(now: number, { ceiling, isThrottled, isLate }: Pressure): Pick<Plan, "open" | "close" | "ping"> {
    // While haul itself holds the connections back, their rates say nothing about the path.
    const isHeldBack = isThrottled || this.done.front >= ceiling;
    if (!isLate) { for (const source of this.sources) this.#measure(source, now, isHeldBack); }
    this.#shareConnections();
    const plan = new Plan(this, now, ceiling);
    for (const segment of plan.segments) {
      if (isThrottled || (segment.isAtLimit && !segment.isSilent)) segment.activeAt = now;
      else if (!isLate) checkSilence(plan, segment);
      if (!segment.isSlow) resize(plan, segment);
    }
    if (!isThrottled && !isLate) trim(plan);
    makeWay(plan);
    for (const source of this.sources) {
      if (isThrottled) source.scouts = 0;
      while (plan.hasVacancy(source) && assign(plan, source));
      if (!isThrottled && wantsPing(plan, source)) plan.ping.push(source);
    }
    for (const segment of plan.segments) if (segment.isAtLimit) settle(plan, segment);
    return plan;
  }

  get #missing(): number {
    return this.shape.size - this.done.size;
  }

  #measure(source: SourceStats, now: number, isHeldBack: boolean): void {
    const { controller, latency } = source;
    for (const segment of source.segments) segment.measure(now);
    if (isHeldBack) return source.restartRound(now);
    const round = source.endRound(now);
    if (round) {
      controller.add(round);
      this.trace?.(describeRound(source));
    }
    // At the start, the reply that shows a queue may come at any time in a round.
    if (!source.hasRanges || (!round && controller.phase !== "start")) return;
    const decision = controller.decide({ ...this.shape, missing: this.#missing, latency });
    if (decision) this.trace?.(`${source.name} ${decision}`);
  }

  /** Where the sources together want more connections than the file may have, each gets its share of the speed. */
  #shareConnections(): void {
    const { sources, shape: { maxConnections } } = this;
    const isShort = sum(sources, (source) => Math.min(source.controller.width, source.most)) > maxConnections;
    const total = sum(sources, ({ rate }) => rate);
    for (const source of sources) {
      const share = source.rate > 0 ? source.rate / total : 1 / sources.length;
      source.allowance = isShort ? Math.max(1, Math.round(maxConnections * share)) : maxConnections;
    }
  }
}
