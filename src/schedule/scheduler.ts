import { type Span, Spans } from "../util/spans.ts";
import { allocate } from "./allocation.ts";
import { Controller } from "./controller.ts";
import { Feed } from "./feed.ts";
import { Lane } from "./lane.ts";
import { sum } from "../util/meter.ts";
import { MIN_PIECE, orderedDuration, type Outlook, pieceSize, placePiece, type Shape } from "./pieces.ts";
import { finishingTime, graceFor, isStraggler, steal } from "./stragglers.ts";

/** Milliseconds between plans when nothing happens, with `isBusy` and without. */
export const QUICK_TICK = 8;
export const SLOW_TICK = 40;
const GOLDEN_RATIO = 0.618034;

/** What the caller is to do. Besides, it holds every lane to its `start` and `limit`, which may have moved. */
export interface Orders {
  open: Lane[];
  close: Lane[];
}

/** Why a lane ended: its reply did, the host is busy, the request is not allowed, or something else went wrong. */
export type Ending = "finished" | "busy" | "refused" | "failed";

/** What limits the download from outside the network. */
export interface Pressure {
  /** Nothing may be written from here on, as a consumer has yet to make room. */
  ceiling: number;
  /** A rate limit is in force, so lanes are slow by design. */
  braked: boolean;
  /** The thread was just held up and bytes still wait in the sockets, so no speed is read now. */
  isStale?: boolean;
}

/**
 * Decides which connection fetches which bytes. Pure: events and a clock in, orders out. A byte is done, claimed by
 * one lane, or free; an idle connection takes free bytes, or else part of the claim that would finish last.
 */
export class Scheduler {
  readonly shape: Shape;
  readonly done: Spans;
  readonly feeds: Feed[] = [];
  #now = 0;
  #dealt = 0;
  #ceiling = Infinity;
  #orders: Orders = { open: [], close: [] };
  #outlook: Outlook = { missing: 0, capacity: 0, lanes: 1 };

  constructor(shape: Shape, done: Spans) {
    this.shape = shape;
    this.done = done;
  }

  get lanes(): Lane[] {
    return this.feeds.flatMap((feed) => feed.lanes);
  }

  get complete(): boolean {
    return this.done.front >= this.shape.size;
  }

  /** Bytes a millisecond that all sources deliver. */
  get capacity(): number {
    return sum(this.feeds, (feed) => feed.total ?? 0);
  }

  /** Whether it pays to plan often: while connections are being tried, a window is tight, or the end is near. */
  get isBusy(): boolean {
    return Math.min(this.shape.window * 2, this.#outlook.missing) < 1000 * this.capacity ||
      this.feeds.some((feed) => feed.controller.probing || feed.total === undefined);
  }

  /** Adds a source whose first reply took `latency` milliseconds. */
  addFeed(now: number, latency: number): Feed {
    const feed = new Feed(now, latency);
    this.feeds.push(feed);
    return feed;
  }

  /** Takes out a source that has no lanes. */
  removeFeed(feed: Feed): void {
    this.feeds.splice(this.feeds.indexOf(feed), 1);
  }

  /** Takes in the reply that opened the download, which holds the file up to `reach`. */
  adopt(feed: Feed, reach: number, now: number): Lane {
    const lane = new Lane(feed, { start: 0, end: reach }, -Infinity, false);
    // A small file needs no plan, unless it drags.
    const isSmall = this.shape.size <= Math.min(MIN_PIECE, this.shape.window) && this.done.size === 0;
    if (!isSmall) lane.limit = 0;
    lane.precious = true;
    lane.answer(now);
    feed.lanes.push(lane);
    return lane;
  }

  /** The reply to `lane` holds `span`, which overlaps its claim. */
  answered(lane: Lane, span: Span, now: number): void {
    const limit = Math.min(lane.limit, span.end);
    lane.jump(Math.max(lane.position, span.start));
    lane.limit = Math.max(limit, lane.position);
    lane.reach = span.end;
    lane.answer(now);
    lane.skipping = span.start < lane.position;
    if (!lane.skipping) lane.feed.noteAnswer(lane, now);
    lane.feed.sealed = false;
    for (const other of this.lanes) other.precious = false;
  }

  /** `lane` has written everything up to `position`. */
  advanced(lane: Lane, position: number): void {
    if (position <= lane.position) return;
    this.done.add(lane.position, position);
    lane.advance(position);
  }

  ended(lane: Lane, ending: Ending, now: number): void {
    const { feed } = lane;
    this.#remove(lane, now);
    if (ending === "finished") feed.warmConnections++;
    if (ending === "refused") feed.sealed = true;
    if (ending === "busy") this.#releaseParked(feed);
    if (ending === "finished" || lane.received > 0) return;
    // With no lane left it is an outage, which says nothing about how many the source allows.
    if (feed.lanes.length === 0) feed.controller = new Controller(now);
    else if (ending !== "failed") feed.controller.refused(now, feed.lanes.length);
  }

  plan(now: number, { ceiling, braked, isStale }: Pressure): Orders {
    this.#now = now;
    this.#ceiling = Math.min(ceiling, this.shape.size);
    this.#orders = { open: [], close: [] };
    for (const feed of this.feeds) {
      if (isStale) feed.skipSample(now);
      else feed.sample(now);
    }
    const missing = this.shape.size - this.done.size;
    if (!braked && !isStale) allocate(this.feeds, this.shape, missing, now);
    this.#outlook = {
      missing,
      capacity: sum(this.feeds, (feed) => feed.wanted * feed.laneRate(feed.wanted)),
      lanes: sum(this.feeds, (feed) => feed.wanted),
    };
    for (const lane of this.lanes) this.#review(lane, braked);
    for (const feed of this.feeds) this.#retireSurplus(feed);
    const bySpeed = this.feeds.toSorted((a, b) =>
      b.laneRate(b.lanes.length + 1) - a.laneRate(a.lanes.length + 1)
    );
    for (const feed of bySpeed) while (this.#hasVacancy(feed, braked) && this.#deal(feed));
    for (const lane of this.lanes) if (lane.parked) this.#unpark(lane);
    return this.#orders;
  }

  /** Replaces a lane that lags, and lets the others claim what lies ahead of them. */
  #review(lane: Lane, braked: boolean): void {
    const { feed } = lane;
    if (lane.parked || braked) lane.aliveAt = this.#now;
    else if (!feed.single && isStraggler(lane, this.#now)) return this.#replace(lane);
    if (!lane.outpaced) this.#extend(lane);
    if (this.shape.ordered && !feed.single) this.#trim(lane);
  }

  /** A surplus lane that is nearly through keeps its connection, and wastes nothing that is on its way. */
  #retireSurplus(feed: Feed): void {
    if (feed.lanes.length <= feed.wanted) return;
    const lasting = feed.lanes.filter((lane) =>
      !lane.parked && finishingTime(lane, this.#now) > graceFor(feed)
    );
    for (const lane of lasting.slice(feed.wanted)) this.#close(lane);
  }

  /** Frees what a lane would deliver so late that a consumer had to wait for it. */
  #trim(lane: Lane): void {
    if (lane.parked || lane.age(this.#now) < graceFor(lane.feed)) return;
    const duration = orderedDuration(this.shape, this.#outlook, lane.feed);
    const allowed = Math.max(4 * duration, 3 * lane.feed.latency(false), 100);
    if (lane.limit - lane.position <= lane.sustainedRate * allowed) return;
    lane.limit = Math.min(lane.limit, lane.position + Math.ceil(lane.sustainedRate * duration) + 1);
  }

  #replace(lane: Lane): void {
    const { feed } = lane;
    feed.replacedAt = this.#now;
    feed.patience = lane.received === 0 ? 2 * feed.patience : 1000;
    if (lane.answeredAt === undefined) this.#releaseParked(feed);
    if (!lane.precious) return this.#close(lane);
    lane.limit = lane.position;
    lane.outpaced = true;
  }

  /** A parked first lane may be what keeps a server from answering the next request. */
  #releaseParked(feed: Feed): void {
    for (const lane of feed.lanes) if (lane.parked && !lane.outpaced) lane.precious = false;
  }

  #extend(lane: Lane): void {
    if (lane.answeredAt === undefined || lane.limit >= lane.reach) return;
    const from = Math.max(lane.limit, lane.position);
    const gap = this.#free().find((span) => span.start <= from && from < span.end);
    if (!gap) return;
    const isAlone = lane.feed.single && this.feeds.length === 1;
    const wish = isAlone ? Infinity : lane.position + pieceSize(this.shape, this.#outlook, lane.feed);
    lane.limit = Math.max(lane.limit, Math.min(wish, gap.end, lane.reach));
  }

  /** Finds a lane that is at its limit more to do, lets it wait, or closes it. */
  #unpark(lane: Lane): void {
    if (lane.position >= lane.reach && lane.answeredAt !== undefined) return;
    if (lane.answeredAt === undefined) return this.#close(lane);
    const next = this.lanes.find((other) => other.position === lane.position && !other.parked);
    // This connection is here already, while that one is still on its way.
    if (next && next.answeredAt === undefined && !lane.outpaced) this.#close(next);
    this.#extend(lane);
    if (!lane.parked || (lane.position === this.#ceiling && !lane.outpaced)) return;
    const isLastHope = (lane.feed.single || lane.feed.sealed) && this.lanes.length === 1;
    const gap = isLastHope ? this.#free().find((span) => span.start > lane.position) : undefined;
    if (gap && gap.start < lane.reach) {
      lane.jump(gap.start);
      lane.skipping = true;
      this.#extend(lane);
    } else if (!lane.precious || (this.lanes.length === 1 && lane.feed.heldUntil <= this.#now)) {
      this.#close(lane);
    }
  }

  /** The lanes that count towards what a source is to have. One that is about to end is relieved in good time. */
  #working(feed: Feed): Lane[] {
    const lead = feed.controller.isCapped
      ? 0
      : feed.latency(feed.warmConnections > 0) + (this.isBusy ? QUICK_TICK / 2 : SLOW_TICK);
    return feed.lanes.filter((lane) =>
      lane.parked
        ? lane.position === this.#ceiling
        : lane.rate === undefined || finishingTime(lane, this.#now) >= lead || this.#canRunOn(lane)
    );
  }

  #canRunOn({ limit, reach, outpaced }: Lane): boolean {
    return limit < reach && !outpaced && this.#free().some(({ start }) => start === limit);
  }

  #hasVacancy(feed: Feed, braked: boolean): boolean {
    const { lanes } = this;
    if (feed.heldUntil > this.#now || feed.lanes.length >= feed.room || lanes.length >= this.shape.maxLanes) {
      return false;
    }
    if (feed.single) return lanes.length === 0 && this.feeds.every((other) => other.single);
    if (braked) return lanes.every((lane) => lane.parked && lane.position !== this.#ceiling);
    // A lane that relieves another must not take the place that is due to another source.
    const due = sum(this.feeds, (other) => Math.max(0, other.wanted - other.lanes.length));
    if (feed.lanes.length >= feed.wanted && lanes.length + due >= this.shape.maxLanes) return false;
    return feed.lanes.length < 2 * feed.wanted && this.#working(feed).length < feed.wanted;
  }

  /** Opens a lane, if there is work for it. */
  #deal(feed: Feed): boolean {
    const warm = feed.warmConnections > 0;
    const piece = pieceSize(this.shape, this.#outlook, feed);
    // Pieces of one length would all end together, and leave the link idle for a round trip.
    const stagger = this.shape.ordered || feed.controller.probing
      ? 1 - (this.#dealt++ * GOLDEN_RATIO % 1) / 2
      : 1;
    const wish = feed.single ? Infinity : Math.ceil(piece * stagger);
    const span = placePiece(this.shape, this.#free(), this.lanes, wish, this.#ceiling) ??
      steal(this.#victims(), feed, this.shape.chunkSize, this.#now);
    if (!span) return false;
    if (warm) feed.warmConnections--;
    const lane = new Lane(feed, span, this.#now, warm);
    feed.lanes.push(lane);
    this.#orders.open.push(lane);
    return true;
  }

  /**
   * The lanes that may be stolen from. A full window leaves lanes idle all the time, and as a victim loses its
   * connection, none would live to reach its speed if the young ones were not spared.
   */
  #victims(): Lane[] {
    if (this.#ceiling === this.shape.size) return this.lanes;
    return this.lanes.filter((lane) => lane.age(this.#now) >= graceFor(lane.feed));
  }

  #free(): Span[] {
    const taken = new Spans(this.done.list);
    for (const lane of this.lanes) taken.add(lane.position, lane.limit);
    return taken.gaps(0, this.#ceiling);
  }

  #close(lane: Lane): void {
    this.#remove(lane, this.#now);
    const planned = this.#orders.open.indexOf(lane);
    if (planned >= 0) this.#orders.open.splice(planned, 1);
    else this.#orders.close.push(lane);
  }

  #remove(lane: Lane, now: number): void {
    lane.feed.lanes.splice(lane.feed.lanes.indexOf(lane), 1);
    lane.feed.noteEnd(lane, now);
  }
}
