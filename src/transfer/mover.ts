import { CORES } from "../pool/pool.ts";
import type { Sink } from "../sink/sink.ts";
import { onAbort } from "../util/system.ts";
import type { Attempt } from "./attempt.ts";
import { Connection } from "./connection.ts";
import type { Lane } from "../schedule/lane.ts";
import { Mirrors } from "./mirrors.ts";
import type { ConnectionProgress } from "./progress.ts";
import { QUICK_TICK, Scheduler, SLOW_TICK } from "../schedule/scheduler.ts";
import { type Answer, isEmptyFile, type Source } from "../source/source.ts";
import { Supply } from "./supply.ts";
import { Ticker } from "./ticker.ts";
import type { Verifier } from "./verifier.ts";

const MAX_SOURCES = 8;
/** A download with less than this to go neither checks mirrors nor asks for more connections, unless it drags. */
const LARGE = 1 << 20;

/** Moves the bytes: runs the scheduler against real connections until the sink has the whole file. */
export class Mover {
  readonly #mirrors: Mirrors;
  /** Every source that was admitted, also those dropped since. */
  readonly supplies: Supply[] = [];
  readonly #attempt: Attempt;
  readonly #sink: Sink;
  readonly #verifier: Verifier;
  readonly #scheduler: Scheduler;
  readonly #connections = new Set<Connection>();
  readonly #startedAt = performance.now();
  readonly #settled = Promise.withResolvers<void>();
  readonly #ticker = new Ticker(() => this.#step());
  #admitting = 0;

  constructor(attempt: Attempt, sink: Sink, verifier: Verifier) {
    const { plan, opening } = attempt;
    this.#attempt = attempt;
    this.#sink = sink;
    this.#verifier = verifier;
    this.#mirrors = new Mirrors(attempt, sink, this.supplies);
    const size = opening.size ?? Infinity;
    this.#scheduler = new Scheduler({
      size,
      ordered: sink.window !== Infinity || verifier.follows,
      window: sink.window >= size ? Infinity : sink.window,
      chunkSize: plan.chunkSize,
      maxLanes: plan.concurrency,
      fewCores: CORES <= 2,
    }, sink.done);
  }

  /** Settles only when no connection can write any more. */
  async run(): Promise<void> {
    const { session, opening: { source, answer, ranged }, tracker, signal } = this.#attempt;
    const supply = this.#addSupply(source, answer.latency, ranged);
    tracker.follow(this.#sink.done.list, () => this.#describeConnections());
    const stopListening = onAbort(signal, () => this.#ticker.within(0));
    if (isEmptyFile(answer)) this.#step();
    else this.#connect(this.#scheduler.adopt(supply.feed, this.#spanOf(answer).end, this.#startedAt), answer);
    tracker.update("downloading", this.#startedAt);
    // A small file is usually through before it needs a timer of its own.
    const stopWatching = session.watchdog.watch(() => this.#ticker.within(SLOW_TICK));
    await this.#settled.promise;
    stopWatching();
    stopListening();
    this.#ticker.stop();
    for (const { source } of this.supplies) source.host.wishes.delete(source);
    signal.throwIfAborted();
    await Promise.all(this.supplies.map((supply) => supply.recheck()));
  }

  /** Plans again soon, as a consumer has made room. */
  wake(): void {
    if (this.#scheduler.shape.window !== Infinity && !this.#isOver()) this.#ticker.within(1);
  }

  #isOver(): boolean {
    return this.#attempt.signal.aborted || this.#scheduler.complete;
  }

  #step(): void {
    const now = performance.now();
    for (const connection of this.#connections) connection.report(now);
    try {
      if (!this.#attempt.signal.aborted) {
        this.#sink.advance();
        this.#verifier.advance();
      }
      if (!this.#isOver()) return this.#plan(now);
    } catch (error) {
      this.#attempt.backchannel.fail(error);
    }
    for (const connection of this.#connections) {
      // One that has all its bytes is left to see the end of its reply, which keeps the connection alive.
      if (this.#attempt.signal.aborted || connection.lane.position < connection.lane.reach) {
        connection.close();
      }
    }
    if (this.#connections.size === 0) this.#settled.resolve();
  }

  #plan(now: number): void {
    const { session, opening, tracker } = this.#attempt;
    const scheduler = this.#scheduler;
    const isLarge = scheduler.shape.size - this.#sink.done.size > LARGE || now - this.#startedAt > 1000;
    const supplies = this.#reviewSupplies(isLarge);
    for (const supply of supplies) supply.updateRoom(now, isLarge);
    this.#yieldParked(now);
    const orders = scheduler.plan(now, {
      ceiling: this.#ceiling(),
      braked: session.brake?.isBinding(now) ?? false,
      isStale: this.#ticker.isCatchingUp(now),
    });
    for (const connection of this.#connections) {
      if (orders.close.includes(connection.lane)) connection.close();
      else connection.obey();
    }
    if (orders.open.length + this.#admitting > 0 && !session.brake) {
      session.pool.expect(scheduler.capacity, opening.answer.latency);
    }
    for (const lane of orders.open) this.#connect(lane);
    const isPaused = this.#connections.size === 0 && supplies.some(({ feed }) => feed.heldUntil > now);
    tracker.update(isPaused ? "waiting" : "downloading", now);
    this.#ticker.within(isLarge && scheduler.isBusy ? QUICK_TICK : SLOW_TICK);
  }

  /** A ring may be written up to a window past the oldest byte that anyone still reads, or may still write. */
  #ceiling(): number {
    let floor = Math.min(this.#sink.consumed, this.#verifier.position);
    for (const { copying, lane } of this.#connections) if (copying) floor = Math.min(floor, lane.position);
    return floor + this.#scheduler.shape.window;
  }

  /** A connection that only waits gives its place to a request that needs one, perhaps the consumer's own. */
  #yieldParked(now: number): void {
    for (const connection of this.#connections) {
      const { lane, supply: { source }, closed, copying } = connection;
      if (closed || copying || !lane.parked || lane.received === 0 || lane.feed.single) continue;
      if (source.host.waiting === 0 || this.#ceiling() > lane.position) continue;
      this.#scheduler.ended(lane, "failed", now);
      connection.close();
    }
  }

  /** Drops the sources that are of no more use, and has mirrors checked to take their places. */
  #reviewSupplies(isLarge: boolean): Supply[] {
    const { session, backchannel } = this.#attempt;
    const active = this.supplies.filter((supply) => !supply.exhausted);
    const isTroubled = active.every(({ feed }) => feed.lanes.length === 0);
    while (
      (isLarge || isTroubled) && this.#mirrors.hasSpare && active.length + this.#admitting < MAX_SOURCES
    ) {
      this.#admitting++;
      this.#mirrors.admitNext().then((mirror) => {
        if (mirror) {
          this.#addSupply(mirror.source, mirror.latency, mirror.ranged).feed.warmConnections = mirror.warm;
        }
      }).catch(backchannel.fail).finally(() => {
        this.#admitting--;
        if (!this.#isOver()) this.#step();
      });
    }
    if (active.length + this.#admitting === 0) throw this.supplies[0].exhausted;
    for (const { feed, exhausted } of this.supplies) {
      if (!exhausted || !this.#scheduler.feeds.includes(feed)) continue;
      this.#scheduler.removeFeed(feed);
      session.notice("warn", `dropped a source: ${exhausted.message}`);
    }
    return active;
  }

  #addSupply(source: Source, latency: number, ranged: boolean): Supply {
    const feed = this.#scheduler.addFeed(performance.now(), latency);
    feed.single = !ranged;
    const supply = new Supply(this.#attempt, this.#sink, source, feed);
    this.supplies.push(supply);
    return supply;
  }

  #connect(lane: Lane, answer?: Answer): void {
    const connection = new Connection(
      this.#scheduler,
      lane,
      this.supplies.find(({ feed }) => feed === lane.feed)!,
    );
    this.#connections.add(connection);
    this.#carry(connection, answer).catch(this.#attempt.backchannel.fail).then(() => {
      this.#connections.delete(connection);
      this.#step();
    });
  }

  async #carry(connection: Connection, opened?: Answer): Promise<void> {
    const { lane, supply } = connection;
    const scheduler = this.#scheduler;
    try {
      const answer = opened ?? await supply.request(lane, connection.signal);
      if (!this.#attempt.opening.decoding) {
        scheduler.shape.size = Math.min(scheduler.shape.size, answer.facts.size ?? Infinity);
      }
      const span = this.#spanOf(answer);
      if (!opened && !connection.closed) scheduler.answered(lane, span, performance.now());
      await connection.pump(answer.exchange, { target: this.#sink.target, ...span }, () => this.#step());
      if (connection.closed) return;
      if (span.end === Infinity) scheduler.shape.size = lane.position;
      scheduler.ended(lane, "finished", performance.now());
    } catch (error) {
      if (connection.closed || this.#attempt.signal.aborted) return;
      const now = performance.now();
      scheduler.ended(lane, supply.failed(lane, error, now), now);
    } finally {
      connection.close();
    }
  }

  #spanOf({ facts }: Answer): { start: number; end: number } {
    const { start, end } = this.#attempt.opening.decoding ? { start: 0, end: Infinity } : facts.span!;
    return { start, end: Math.min(end, this.#scheduler.shape.size) };
  }

  #describeConnections(): ConnectionProgress[] {
    return [...this.#connections].filter(({ closed }) => !closed).map(({ lane, supply }) => ({
      host: supply.source.hostName,
      start: lane.start,
      position: lane.position,
      end: lane.limit,
      bandwidth: (lane.rate ?? 0) * 1000,
    }));
  }
}
