import type { PathMemory } from "../net/path_memory.ts";
import { sum } from "../util/meter.ts";
import type { Span, Spans } from "../util/spans.ts";
import { checkSilence, extendOrClose, rebalance, resize, trim } from "./claims.ts";
import { Controller, FEW, WASTE_BUDGET } from "./controller.ts";
import { type FirstReply, Latency } from "./latency.ts";
import { scouting, type Shape, SMALL_FILE } from "./pieces.ts";
import { Plan, type Schedule } from "./plan.ts";
import { assign, wantsPing } from "./requests.ts";
import { Segment } from "./segment.ts";
import { type SourceLimits, SourceStats } from "./source_stats.ts";

/** Why a request ended: its reply did, the host has too many, it is not allowed, or something else went wrong. */
export type Ending = "finished" | "busy" | "refused" | "failed";

/** What limits the download at the time of a plan. */
export interface Limits {
  /** Nothing may be written from here on, as a consumer has yet to make room. */
  ceiling: number;
  /** A rate limit is in force, so connections are slow by design. */
  isThrottled: boolean;
  /** The thread was just blocked, and what arrived meanwhile is still unread. */
  isLate: boolean;
  of(source: SourceStats): SourceLimits;
}

/**
 * Decides which connection fetches which bytes. Pure: events and a clock in, orders out. A byte is done, claimed by
 * one segment, or free.
 */
export class Scheduler implements Schedule {
  readonly done: Spans;
  readonly trace: Schedule["trace"];
  readonly #shape: Shape;
  readonly #memories = new Map<SourceStats, PathMemory | undefined>();
  #sources: SourceStats[] = [];
  #irreplaceable: Segment | undefined;
  /** About how many bytes were in flight on the requests whose claims were cut. */
  #wastedByCuts = 0;

  constructor(shape: Shape, done: Spans, trace?: Schedule["trace"]) {
    this.#shape = { ...shape };
    this.done = done;
    this.trace = trace;
  }

  get shape(): Readonly<Shape> {
    return this.#shape;
  }

  get sources(): readonly SourceStats[] {
    return this.#sources;
  }

  get irreplaceable(): Segment | undefined {
    return this.#irreplaceable;
  }

  get missing(): number {
    return this.#shape.size - this.done.size;
  }

  get isComplete(): boolean {
    return this.done.front >= this.#shape.size;
  }

  /** Milliseconds until the last byte should arrive. */
  timeLeft(now: number): number {
    const rate = sum(this.#sources.flatMap(({ segments }) => segments), ({ rate }) => rate ?? 0);
    const times = this.#sources.flatMap((source) =>
      source.segments.map((each) => source.timeLeft(each, now))
    );
    return Math.max(this.missing / rate, ...times);
  }

  /** Adds a source that has sent its `first` reply. `memory` is what other files have found out about its host. */
  addSource(name: string, now: number, first: FirstReply, memory?: PathMemory): SourceStats {
    const { missing } = this;
    const isFirst = this.#sources.length === 0;
    const latency = new Latency(first, memory?.roundTrip);
    const controller = new Controller(isFirst ? 1 : FEW);
    const decision = controller.begin({ ...this.#shape, missing, latency, known: memory?.finding });
    if (decision) this.trace?.(`${name} ${decision}`);
    const scouts = isFirst && !decision ? scouting(this.#shape, missing, latency).count : 0;
    const source = new SourceStats(name, now, latency, controller, scouts);
    this.#sources.push(source);
    this.#memories.set(source, memory);
    return source;
  }

  /** Takes out a source that has no segments. */
  removeSource(source: SourceStats): void {
    this.#sources = this.#sources.filter((other) => other !== source);
  }

  /** Takes in the reply that opened the download, which holds the file up to `end`. */
  adopt(source: SourceStats, end: number, now: number): Segment {
    // A small file is claimed whole. Otherwise the first plan decides how much.
    const isSmall = this.#shape.size <= Math.min(SMALL_FILE, this.#shape.window) && this.done.size === 0;
    const segment = new Segment(source, { start: 0, end: isSmall ? end : 0 }, end, now);
    segment.answer({ start: 0, end }, now);
    source.add(segment);
    return this.#irreplaceable = segment;
  }

  /** The reply to `segment` holds `span`, which overlaps its claim. */
  answered(segment: Segment, span: Span, now: number): void {
    segment.answer(span, now);
    this.#irreplaceable = undefined;
  }

  /** Bytes have arrived for `segment`, which has now written everything up to `position`. */
  advanced(source: SourceStats, segment: Segment, position: number, now: number): void {
    const from = segment.position;
    source.noteSilence(segment.silenceAt(now));
    segment.advance(Math.max(from, position), now);
    if (position <= from) return;
    this.done.add(from, position);
    source.noteReceived(position - from);
  }

  ended(source: SourceStats, segment: Segment, ending: Ending, now: number): void {
    segment.measure(now);
    source.remove(segment);
    if (ending === "finished") return source.returnConnection(segment.finalRate);
    this.trace?.(`${source.name} bytes ${segment.position}-${segment.limit}: ${ending}`);
    if (ending !== "failed") source.cancelScouts();
    if (ending === "busy") this.#releaseFirstRequest(source);
  }

  /** A reply of unknown length has ended, which shows the file's size. */
  learnSize(size: number): void {
    this.#shape.size = size;
  }

  /** The caller carries out the plan's orders, and holds every segment to its `position` and `limit`. */
  plan(now: number, limits: Limits): Pick<Plan, "open" | "close" | "ping"> {
    const { ceiling, isThrottled, isLate } = limits;
    // While haul itself holds the connections back, their rates say nothing about the path.
    const isHeldBack = isThrottled || this.done.front >= ceiling;
    for (const source of this.#sources) {
      source.obey(limits.of(source));
      if (!isLate) this.#measure(source, now, isHeldBack);
    }
    this.#shareConnections();
    const plan = new Plan(this, now, ceiling);
    for (const [source, segment] of plan.requests) {
      if (isThrottled || (segment.isAtLimit && !segment.isSilent)) segment.excuseSilence(now);
      else if (!isLate && checkSilence(plan, source, segment)) this.#releaseFirstRequest(source);
      if (!segment.isSlow) resize(plan, source, segment);
    }
    if (!isThrottled && !isLate) {
      this.#wastedByCuts += trim(plan, WASTE_BUDGET / 2 * this.#shape.size - this.#wastedByCuts);
    }
    rebalance(plan);
    for (const source of this.#sources) {
      if (isThrottled) source.cancelScouts();
      while (plan.hasVacancy(source) && assign(plan, source));
      if (!isThrottled && wantsPing(plan, source)) plan.ping.push(source);
    }
    for (const [source, segment] of plan.requests) {
      if (segment.isAtLimit) extendOrClose(plan, source, segment);
    }
    return plan;
  }

  /** Some servers serve one request at a time. If the first only waits, it must be closed, or the next is never served. */
  #releaseFirstRequest({ segments }: SourceStats): void {
    const first = this.#irreplaceable;
    if (first?.isAtLimit && !first.isSilent && segments.includes(first)) this.#irreplaceable = undefined;
  }

  #measure(source: SourceStats, now: number, isHeldBack: boolean): void {
    const { controller, latency } = source;
    for (const segment of source.segments) segment.measure(now);
    if (isHeldBack) return source.startRound(now);
    const round = source.endRound(now);
    if (round) {
      controller.add(round);
      this.trace?.(describeRound(source));
    }
    // At the start, the reply that shows a queue may come at any time in a round.
    if (!source.limits.hasRanges || (!round && !controller.isStarting)) return;
    const known = this.#memories.get(source)?.finding;
    const decision = controller.decide({ ...this.#shape, missing: this.missing, latency, known });
    if (decision) this.trace?.(`${source.name} ${decision}`);
  }

  /** Divides the file's connections among the sources by their speed. What one cannot use goes to the others. */
  #shareConnections(): void {
    const sources = this.#sources;
    const average = sum(sources, ({ rate }) => rate) / sources.length || 1;
    const bids = sources.map((source) => ({
      source,
      wanted: Math.min(source.controller.width, source.limits.requests),
      weight: source.rate || average,
    })).sort((a, b) => a.wanted / a.weight - b.wanted / b.weight);
    let connections = this.#shape.maxConnections;
    bids.forEach(({ source, wanted, weight }, index) => {
      const share = Math.max(
        1,
        Math.round(connections * weight / sum(bids.slice(index), (bid) => bid.weight)),
      );
      source.grant(share);
      connections -= Math.min(wanted, share);
    });
  }
}

/** A round's total, the delay of a request, and each connection's rate: `?` before its reply, `.` until measured. */
function describeRound({ name, rate, latency, segments }: SourceStats): string {
  const megabytes = (perMillisecond: number): string => (perMillisecond / 1000).toFixed(2);
  const rates = segments.map(({ isAnswered, rate }) =>
    !isAnswered ? "?" : rate === undefined ? "." : megabytes(rate)
  );
  const delay = `delay ${Math.round(latency.current)} ms (idle ${Math.round(latency.roundTrip)})`;
  return `${name} round: ${megabytes(rate)} MB/s, ${delay}, connections ${rates.join(" ")}`;
}
