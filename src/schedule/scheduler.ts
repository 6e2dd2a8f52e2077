import { sum } from "../util/meter.ts";
import { type Span, Spans } from "../util/spans.ts";
import { FEW, PAYBACK_ROUNDS } from "./controller.ts";
import {
  cutPiece,
  type Forecast,
  LAST_PIECE_ROUNDS,
  pieceSize,
  scouting,
  type Shape,
  SMALL_FILE,
} from "./pieces.ts";
import type { FirstReply } from "./latency.ts";
import { Segment } from "./segment.ts";
import { SourceStats } from "./source_stats.ts";
import { describeRound, describeSpan } from "./trace.ts";

/** What the caller is to do. Besides, it holds every segment to its `position` and `limit`, which may have moved. */
export interface Orders {
  open: Segment[];
  close: Segment[];
  /** Sources to ask for one byte, to time the reply. */
  ping: SourceStats[];
}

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
export class Scheduler {
  readonly shape: Shape;
  readonly done: Spans;
  readonly sources: SourceStats[] = [];
  readonly #trace: ((line: string) => void) | undefined;
  #now = 0;
  #assigned = 0;
  #ceiling = Infinity;
  #orders: Orders = { open: [], close: [], ping: [] };
  #forecast: Forecast = { missing: 0, capacity: 0, connections: 1 };

  constructor(shape: Shape, done: Spans, trace?: (line: string) => void) {
    this.shape = shape;
    this.done = done;
    this.#trace = trace;
  }

  get segments(): Segment[] {
    return this.sources.flatMap((source) => source.segments);
  }

  get isComplete(): boolean {
    return this.done.front >= this.shape.size;
  }

  /** Milliseconds until the last byte should arrive. */
  get timeLeft(): number {
    const rate = sum(this.segments, ({ rate }) => rate ?? 0);
    return Math.max(this.#missing / rate, ...this.segments.map((segment) => this.#finishingTime(segment)));
  }

  /** Adds a source that has sent its `first` reply. `idle` connections to it are open already. */
  addSource(name: string, now: number, first: FirstReply, idle = 0): SourceStats {
    const source = new SourceStats(name, now, first, this.sources.length === 0 ? 1 : FEW);
    source.idle.push(...Array(idle).fill(undefined));
    if (this.sources.push(source) === 1) source.scouts = scouting(this.shape, this.#missing).count;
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
    this.#remove(segment);
    if (ending === "finished") source.idle.push(segment.finalRate);
    else this.#trace?.(`${source.name} ${describeSpan(segment)}: ${ending}`);
    if (ending === "finished" || ending === "failed") return;
    source.refused(now);
    if (ending === "refused") source.isRefusing = true;
    else this.#releaseWaiting(source);
  }

  plan(now: number, { ceiling, isThrottled, isLate }: Pressure): Orders {
    this.#now = now;
    this.#ceiling = Math.min(ceiling, this.shape.size);
    this.#orders = { open: [], close: [], ping: [] };
    if (!isLate) { for (const source of this.sources) this.#measure(source, isThrottled); }
    this.#share();
    for (const segment of this.segments) {
      if (isThrottled || (segment.isAtLimit && !segment.isSilent)) segment.activeAt = now;
      else if (!isLate) this.#checkSilence(segment);
      if (!segment.isSlow) this.#extend(segment);
    }
    if (!isThrottled && !isLate) this.#trim();
    for (const source of this.sources) {
      if (isThrottled) source.scouts = 0;
      while (this.#hasVacancy(source) && this.#assign(source));
      if (!isThrottled && this.#wantsPing(source)) this.#orders.ping.push(source);
    }
    for (const segment of this.segments) if (segment.isAtLimit) this.#settle(segment);
    return this.#orders;
  }

  get #missing(): number {
    return this.shape.size - this.done.size;
  }

  #measure(source: SourceStats, isThrottled: boolean): void {
    const now = this.#now;
    for (const segment of source.segments) segment.measure(now);
    // While haul itself holds the connections back, their rates say nothing about the path.
    const isWindowFull = this.#ceiling < this.shape.size && this.done.front >= this.#ceiling;
    if (isThrottled || isWindowFull) return source.restartRound(now);
    const round = source.endRound(now);
    if (round) {
      source.controller.add(round);
      this.#trace?.(describeRound(source));
    }
    // At the start, the reply that shows a queue may come at any time in a round.
    if (!source.hasRanges || (!round && source.controller.phase !== "start")) return;
    const decision = source.controller.decide({
      ...this.shape,
      missing: this.#missing,
      latency: source.latency,
    });
    if (decision) this.#trace?.(`${source.name} ${decision}`);
  }

  /** Where the sources together want more connections than the file may have, each gets its share of the speed. */
  #share(): void {
    const { sources, shape: { maxConnections } } = this;
    const isShort = sum(sources, (source) => Math.min(source.controller.width, source.most)) > maxConnections;
    const total = sum(sources, ({ rate }) => rate);
    for (const source of sources) {
      const share = source.rate > 0 ? source.rate / total : 1 / sources.length;
      source.allowance = isShort ? Math.max(1, Math.round(maxConnections * share)) : maxConnections;
    }
    const usable = sources.filter((source) => source.segments.length > 0 || this.#isUsable(source));
    const capacity = sum(usable, ({ segments, idle, width, typicalRate }) => {
      const rates = [
        ...segments.filter((each) => !each.isSilent).map(({ rate }) => rate),
        ...idle.toReversed(),
      ];
      rates.length = Math.max(width, segments.length);
      return sum([...rates], (rate) => rate ?? typicalRate);
    });
    this.#forecast = {
      missing: this.#missing,
      capacity,
      connections: sum(usable, ({ width }) => width) || 1,
    };
  }

  /** Frees the claim of a request that has gone silent. It stays open until another is answered: it may only be queued. */
  #checkSilence(segment: Segment): void {
    const { source } = segment;
    const silence = this.#now - segment.activeAt;
    if (silence <= source.patience || segment.isSilent || !source.hasRanges) return;
    if (segment.answeredAt === undefined) {
      if (silence <= 3 * source.latency.cold) return;
      source.noteSilence(silence);
      this.#releaseWaiting(source);
      return this.#close(segment, "no reply");
    }
    this.#trace?.(`${source.name} ${describeSpan(segment)}: silent, so its bytes are free`);
    segment.isSilent = true;
    segment.limit = segment.position;
  }

  /** Some servers serve one request at a time. The waiting first request must be closed, or the next waits for ever. */
  #releaseWaiting(source: SourceStats): void {
    for (const segment of source.segments) {
      if (segment.isAtLimit && !segment.isSilent) segment.isIrreplaceable = false;
    }
  }

  /** Lets a reply that goes on past its claim take the free bytes ahead of it. */
  #extend(segment: Segment): void {
    const { source, limit, position, end } = segment;
    if (segment.answeredAt === undefined || limit >= end || segment.isSilent) return;
    const gap = this.#free().find(({ start }) => start === limit);
    if (!gap) return;
    const isAlone = !source.hasRanges && this.sources.length === 1;
    const size = isAlone ? Infinity : pieceSize(this.shape, this.#forecast, source, segment.rate);
    segment.limit = Math.max(
      limit,
      cutPiece({ start: position, end: Math.min(gap.end, end) }, size, false).end,
    );
  }

  /** Frees the ends of claims that would finish late: near the end, while others idle, or while a consumer waits. */
  #trim(): void {
    const { missing, capacity, connections } = this.#forecast;
    const isIdle = this.sources.some((source) => this.#hasVacancy(source)) && this.#free().length === 0;
    const gap = Math.max(...this.sources.map(({ latency }) => latency.current));
    const delay = isIdle ? Math.min(...this.sources.map(({ nextDelay }) => nextDelay)) : gap;
    // On a full path the others cannot go faster than the path has gone, however many they are.
    const best = sum(
      this.sources,
      ({ controller }) => controller.phase === "narrow" ? controller.best : Infinity,
    );
    const claimed = sum(this.segments, (segment) => segment.limit - segment.position);
    const left = (isIdle ? claimed : missing) / Math.min(best, capacity);
    const isEnding = isIdle || (connections > 1 && left < LAST_PIECE_ROUNDS * gap);
    for (const segment of this.segments) {
      const { source, position, limit, rate } = segment;
      const isAwaited = this.shape.isOrdered && connections > 1 && position === this.done.front;
      if (!(isEnding || isAwaited) || !segment.isMeasured || !source.hasRanges) continue;
      // The request will have to be closed at its new limit, which loses a round trip of its bytes and its connection.
      const due = delay + left;
      if (!(this.#finishingTime(segment) > due + Math.max(2 * gap, isEnding ? due / 4 : 0))) continue;
      segment.limit = position + Math.floor(rate! * (isEnding ? left : gap));
      segment.isSlow ||= rate! < capacity / connections / 2;
      this.#trace?.(
        `${source.name} ${describeSpan(segment)}: would end late, so ${limit - segment.limit} bytes are free`,
      );
    }
  }

  #finishingTime({ position, limit, rate, source, answeredAt, askedAt }: Segment): number {
    const wait = answeredAt === undefined ? Math.max(0, askedAt + source.latency.current - this.#now) : 0;
    return position >= limit ? 0 : wait + (limit - position) / (rate ?? source.typicalRate);
  }

  /** A source without ranges sends everything from the first byte, so it is the last resort. */
  #isUsable(source: SourceStats): boolean {
    if (source.heldUntil > this.#now) return false;
    return source.hasRanges ||
      this.sources.every((other) =>
        other.segments.length === 0 && (!other.hasRanges || other.heldUntil > this.#now + other.patience)
      );
  }

  #hasVacancy(source: SourceStats): boolean {
    if (!this.#isUsable(source) || source.segments.length >= source.most) return false;
    if (this.segments.length >= this.shape.maxConnections) return false;
    const working = source.segments.filter((each) => !each.isAtLimit || each.position === this.#ceiling);
    return working.length < source.width || source.scouts > 0;
  }

  /** Opens a request, if any bytes are free. */
  #assign(source: SourceStats): boolean {
    const { shape } = this;
    const free = this.#free();
    if (free.length === 0) return false;
    const length = ({ start, end }: Span): number => end - start;
    const isScout = source.scouts > 0 && source.segments.some((segment) => !segment.isAtLimit);
    const isInOrder = (shape.isOrdered && !isScout) || !source.hasRanges;
    const gap = isInOrder ? free[0] : free.reduce((best, span) => length(span) > length(best) ? span : best);
    // Near the end a handshake takes longer than the connections at work need for the rest.
    const isWorking = this.segments.some((each) => !each.isAtLimit && !each.isSlow);
    if (
      isWorking && source.idle.length === 0 && !isScout &&
      this.#missing / source.rate < 2 * source.latency.cold && source.rate > 0
    ) return false;
    const rate = source.idle.at(-1);
    const size = isScout
      ? scouting(shape, this.#missing).piece
      : pieceSize(shape, this.#forecast, source, rate, this.#assigned);
    // Behind a slow consumer the window opens a little at a time; wait for a piece that is worth a request.
    if (gap.end === this.#ceiling && gap.end < shape.size && length(gap) < Math.min(size, shape.window / 4)) {
      return false;
    }
    // A reply that can run on into the gap is left to, so that it need not be closed.
    const isAhead = !isInOrder &&
      this.segments.some((each) =>
        each.limit === gap.start && each.end > each.limit && !each.isSlow && !each.isSilent
      );
    const piece = cutPiece(gap, Math.min(size, source.maxRequest), isAhead);
    const segment = new Segment(source, piece, this.#now, source.idle.pop());
    // A lone connection asks for all that lies ahead, and claims it as it goes.
    if (this.#forecast.connections === 1 && !isScout && !isAhead) {
      segment.end = gap.end === this.#ceiling ? this.#endOfGap(gap) : gap.end;
    }
    if (isScout) source.scouts--;
    this.#assigned++;
    source.segments.push(segment);
    this.#orders.open.push(segment);
    this.#trace?.(`${source.name} ${describeSpan(segment)}: asked${isScout ? ", as a scout" : ""}`);
    return true;
  }

  #endOfGap({ start }: Span): number {
    return this.done.gaps(start, this.shape.size)[0].end;
  }

  /** In each round until the path is known, then ever more rarely, to follow the queue while no other request does. */
  #wantsPing(source: SourceStats): boolean {
    const { controller, latency, segments } = source;
    if (source.isPinging || !source.hasRanges || source.isRefusing || source.rate === 0) return false;
    if (controller.phase !== "start" && controller.width > 1) return false;
    if (segments.length >= source.most || this.segments.length >= this.shape.maxConnections) return false;
    if (source.heldUntil > this.#now || segments.some(({ answeredAt }) => answeredAt === undefined)) {
      return false;
    }
    const interval = controller.phase === "start" ? source.roundTrip : latency.sampledAt - source.startedAt;
    return this.#now - latency.sampledAt >= interval &&
      this.#missing / source.rate > PAYBACK_ROUNDS * latency.roundTrip;
  }

  /** Finds a request that is at its limit more to do, lets it wait, or closes it. */
  #settle(segment: Segment): void {
    const { source, position } = segment;
    if (position >= segment.end || !source.segments.includes(segment)) return;
    const next = this.segments.find((other) => other.position === position && !other.isAtLimit);
    const isNextPending = next !== undefined && next.answeredAt === undefined;
    // This reply is here already, while that one is still on its way.
    if (isNextPending && !segment.isSlow && !segment.isSilent) {
      this.#close(next, "overtaken before its reply");
    }
    if (!segment.isSlow || segment.isIrreplaceable || source.isRefusing || this.segments.length === 1) {
      this.#extend(segment);
    }
    if (!segment.isAtLimit) return;
    const free = this.#free();
    const gap = free.find(({ start }) => start > position && start < segment.end);
    const isLastHope = !source.hasRanges || source.isRefusing;
    if (gap && isLastHope && !segment.isSilent && this.segments.length === 1) {
      segment.jump(gap.start);
      return this.#extend(segment);
    }
    const isWaitingForRoom = position === this.#ceiling && free.length === 0 && !segment.isSlow;
    const isWaitingForNext = segment.isSilent ? isNextPending || source.heldUntil > this.#now : false;
    const isKept = segment.isIrreplaceable &&
      (segment.isSilent || this.segments.length > 1 || source.heldUntil > this.#now);
    if (!isWaitingForRoom && !isWaitingForNext && !isKept) {
      this.#close(segment, "it has nothing left to claim");
    }
  }

  #free(): Span[] {
    const taken = new Spans(this.done.list);
    for (const { position, limit } of this.segments) taken.add(position, limit);
    return taken.gaps(0, this.#ceiling);
  }

  #close(segment: Segment, reason: string): void {
    this.#trace?.(`${segment.source.name} ${describeSpan(segment)}: closed, ${reason}`);
    this.#remove(segment);
    const planned = this.#orders.open.indexOf(segment);
    if (planned >= 0) this.#orders.open.splice(planned, 1);
    else this.#orders.close.push(segment);
  }

  #remove(segment: Segment): void {
    const { segments } = segment.source;
    segments.splice(segments.indexOf(segment), 1);
  }
}
