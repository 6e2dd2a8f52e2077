import { MACHINE_RATE, THREAD_RATE } from "../../pool/pool.ts";
import { FEW } from "../../schedule/controller.ts";
import { SMALL_FILE } from "../../schedule/pieces.ts";
import { Scheduler } from "../../schedule/scheduler.ts";
import type { Segment } from "../../schedule/segment.ts";
import type { SourceStats } from "../../schedule/source_stats.ts";
import type { Sink } from "../../sink/sink.ts";
import { type FileReply, isEmptyFile, type Source } from "../../source/source.ts";
import { sum } from "../../util/meter.ts";
import { onAbort } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import type { ConnectionProgress } from "../progress.ts";
import { Confirmation } from "../verify/confirmation.ts";
import { HeldBytes } from "../verify/held_bytes.ts";
import type { Verifier } from "../verify/verifier.ts";
import { Contributor } from "./contributor.ts";
import { Mirrors } from "./mirrors.ts";
import { Pinger } from "./ping.ts";
import { RangeRequest, type RequestContext, spanOfBody } from "./range_request.ts";
import { Ticker } from "./ticker.ts";

/** Milliseconds between plans when nothing happens: while timing matters, and otherwise. */
const QUICK_TICK = 5;
const SLOW_TICK = 40;
/** Milliseconds. A server at its limit refuses a request that arrives before it has noticed that another was closed. */
const TIME_TO_NOTICE_CLOSE = 15;

/** Asks the scheduler for a plan at every event, and carries it out, until the sink has the whole file. */
export class RangeRunner {
  readonly confirmation: Confirmation;
  /** Every source that was admitted, also those dropped since; the one that opened the download first. */
  readonly #contributors: Contributor[] = [];
  readonly #attempt: Attempt;
  readonly #sink: Sink;
  readonly #verifier: Verifier;
  readonly #scheduler: Scheduler;
  readonly #context: RequestContext;
  readonly #mirrors: Mirrors;
  readonly #pinger: Pinger;
  readonly #requests = new Set<RangeRequest>();
  readonly #startedAt = performance.now();
  readonly #settled = Promise.withResolvers<void>();
  readonly #ticker = new Ticker(() => this.#step());

  constructor(attempt: Attempt, sink: Sink, verifier: Verifier) {
    const { options: { concurrency, onTrace }, probe, listener } = attempt;
    const size = probe.size ?? Infinity;
    const shape = {
      size,
      isOrdered: sink.window !== Infinity || verifier.follows || sink.prefersOrder === true,
      window: sink.window >= size ? Infinity : sink.window,
      maxConnections: concurrency,
      machineRate: MACHINE_RATE,
    };
    const seconds = (): string => ((performance.now() - this.#startedAt) / 1000).toFixed(3);
    const scheduler = new Scheduler(shape, sink.done, onTrace && ((line) => onTrace(`${seconds()} ${line}`)));
    const held = new HeldBytes(sink, size);
    const confirmation = new Confirmation(attempt, this.#contributors, held, sink.done.size > 0);
    [this.#attempt, this.#sink, this.#verifier] = [attempt, sink, verifier];
    [this.#scheduler, this.confirmation] = [scheduler, confirmation];
    this.#context = {
      attempt,
      scheduler,
      target: sink.target,
      held,
      confirmation,
      onLimit: () => this.#step(),
    };
    this.#pinger = new Pinger(listener.fail, () => this.#ticker.within(0));
    this.#mirrors = new Mirrors(attempt, this.#contributors, held, (mirror) => {
      if (mirror) {
        const { stats } = this.#admit(mirror.source, mirror.latency, false);
        for (let count = 0; count < mirror.connections; count++) stats.returnConnection();
      }
      if (!this.#isOver()) this.#step();
    });
  }

  /** Settles only when no request can write any more. */
  async run(): Promise<void> {
    const { network, probe: { source, reply }, tracker, signal } = this.#attempt;
    const { stats } = this.#admit(source, reply.latency, reply.request.isWarm);
    tracker.follow(this.#sink.done.list, () => this.#describeConnections());
    const stopListening = onAbort(signal, () => this.#ticker.within(0));
    if (isEmptyFile(reply)) this.#step();
    else {
      const { end } = spanOfBody(this.#context, reply);
      this.#start(stats, this.#scheduler.adopt(stats, end, this.#startedAt), reply);
    }
    tracker.update("downloading", this.#startedAt);
    // A file of a few hundred KiB has usually arrived before it needs a timer of its own.
    const stopWatching = network.watchdog.watch(() => this.#ticker.within(SLOW_TICK));
    await this.#settled.promise;
    stopWatching();
    stopListening();
    this.#ticker.stop();
    this.#pinger.stop();
    for (const contributor of this.#contributors) {
      contributor.reportSpeed(performance.now());
      contributor.endLease();
    }
    signal.throwIfAborted();
  }

  /** Every source that was admitted. */
  get sources(): Source[] {
    return this.#contributors.map(({ source }) => source);
  }

  get hasUsedMirrors(): boolean {
    return this.#contributors.slice(1).some(({ stats }) => stats.received > 0);
  }

  /** Plans again soon, as a consumer has made room. */
  wake(): void {
    if (this.#scheduler.shape.window !== Infinity && !this.#isOver()) this.#ticker.within(1);
  }

  #isOver(): boolean {
    return this.#attempt.signal.aborted || this.#scheduler.isComplete;
  }

  #step(): void {
    const { signal, listener } = this.#attempt;
    const now = performance.now();
    for (const request of this.#requests) request.report(now);
    try {
      if (!signal.aborted) {
        for (const follower of [this.#context.held, this.#sink, this.#verifier]) follower.advance();
      }
      if (!this.#isOver()) return this.#plan(now);
    } catch (error) {
      listener.fail(error);
    }
    for (const request of this.#requests) {
      // One that has all its bytes is left to see the end of its reply, which keeps the connection alive.
      if (signal.aborted || request.segment.position < request.segment.end) request.close();
    }
    if (this.#requests.size === 0) this.#settled.resolve();
  }

  #plan(now: number): void {
    const { network, tracker } = this.#attempt;
    const { missing, shape } = this.#scheduler;
    const isLarge = missing >= SMALL_FILE || now - this.#startedAt > 1000;
    const active = this.#reviewSources(isLarge);
    for (const contributor of active) {
      contributor.reportSpeed(now);
      if (isLarge) contributor.renewLease(missing, now);
    }
    const ceiling = this.#ceiling();
    this.#yieldConnections(ceiling, now);
    const orders = this.#scheduler.plan(now, {
      ceiling,
      isThrottled: network.throttle?.isLimiting(now) ?? false,
      isLate: this.#ticker.isCatchingUp(now),
      of: (stats) => {
        const contributor = this.#contributorWith(stats);
        // Further requests would slow down the samples that every mirror waits for, and take the mirrors' connections.
        return contributor.limits(now, this.#mirrors.isSampling(contributor.source) ? 1 : Infinity);
      },
    });
    for (const request of this.#requests) {
      if (orders.close.includes(request.segment)) request.close();
      else request.followLimit();
    }
    const rate = sum(active, ({ stats }) => stats.rate);
    const isSplit = sum(active, ({ stats }) => stats.width) > 1;
    const needsWorkers = this.#requests.size + orders.open.size > FEW ||
      (isSplit && rate > THREAD_RATE && missing > 200 * rate);
    if (needsWorkers && !network.throttle) network.pool.prepareFor(rate);
    for (const [segment, stats] of orders.open) this.#start(stats, segment);
    for (const stats of orders.ping) this.#pinger.send(this.#contributorWith(stats));
    const timeLeft = this.#scheduler.timeLeft(now);
    if (this.#verifier.isIdle) this.confirmation.sendEarly(timeLeft, now);
    const isPaused = active.every(({ stats, health }) =>
      stats.segments.every(({ isAnswered, isSilent }) => !isAnswered || isSilent) &&
      (stats.limits.heldUntil > now || health.failedRounds > 0)
    );
    tracker.update(isPaused ? "waiting" : "downloading", now);
    const isUrgent = Math.min(missing, 2 * shape.window) < 1000 * rate || timeLeft < 1000 ||
      active.some(({ stats }) => stats.controller.isStarting && now - stats.startedAt < 1000);
    this.#ticker.within(isUrgent && (isLarge || shape.size >= SMALL_FILE) ? QUICK_TICK : SLOW_TICK);
  }

  /** A ring may be written up to a window past the oldest byte that anyone still reads, or may still write. */
  #ceiling(): number {
    let floor = Math.min(this.#sink.consumed, this.#verifier.position, this.#context.held.floor);
    for (const { isCopying, segment } of this.#requests) {
      if (isCopying) floor = Math.min(floor, segment.position);
    }
    return floor + this.#scheduler.shape.window;
  }

  /**
   * Closes requests whose place in the host's budget this very download is waiting for: one that waits for the consumer,
   * which may need a request to go on, and one that has the only place while a mirror waits for samples.
   */
  #yieldConnections(ceiling: number, now: number): void {
    for (const request of this.#requests) {
      const { segment, contributor: { source, stats } } = request;
      const waitsForConsumer = !request.isCopying && segment.position >= ceiling;
      if (request.isClosed || !source.hasRanges || !(waitsForConsumer || this.#mirrors.waitsFor(source))) {
        continue;
      }
      const { host } = request;
      if (!host?.waiting || (!waitsForConsumer && host.limit > stats.segments.length)) continue;
      this.#scheduler.ended(stats, segment, "failed", now);
      if (!waitsForConsumer) host.pause(TIME_TO_NOTICE_CLOSE);
      request.close();
    }
  }

  /** Drops the sources that are of no more use, and has mirrors checked. Returns the sources that are left. */
  #reviewSources(isLarge: boolean): Contributor[] {
    const active = this.#contributors.filter(({ health }) => !health.exhausted);
    if (isLarge || active.every(({ stats }) => stats.segments.length === 0)) {
      this.#mirrors.checkMore(active.length);
    }
    const isHopeless = active.length === 0 && !this.#mirrors.isChecking;
    for (const contributor of this.#contributors.slice(isHopeless ? 1 : 0)) {
      const { stats, health: { exhausted } } = contributor;
      if (!exhausted || !this.#scheduler.sources.includes(stats)) continue;
      this.#scheduler.removeSource(stats);
      contributor.endLease();
      this.#attempt.network.notice("warn", `dropped a source: ${exhausted.message}`);
    }
    if (isHopeless) throw this.#contributors[0].health.exhausted;
    return active;
  }

  /** `taken` is the milliseconds to the source's first reply. */
  #admit(source: Source, taken: number, isWarm: boolean): Contributor {
    const { hostName, isSecure, host } = source;
    const first = { taken, isSecure, isWarm };
    const stats = this.#scheduler.addSource(hostName, performance.now(), first, host.leases.path);
    const contributor = new Contributor(source, stats, this.#attempt.network);
    this.#contributors.push(contributor);
    return contributor;
  }

  #contributorWith(stats: SourceStats): Contributor {
    return this.#contributors.find((contributor) => contributor.stats === stats)!;
  }

  #start(stats: SourceStats, segment: Segment, first?: FileReply): void {
    const request = new RangeRequest(this.#context, segment, this.#contributorWith(stats));
    this.#requests.add(request);
    request.run(first).catch(this.#attempt.listener.fail).then(() => {
      const isDoubted = first !== undefined || request.contributor.source.evidence.needsComparison;
      if (isDoubted && segment.received > 0 && !this.#scheduler.isComplete) {
        this.#context.held.markLatest(segment.position);
      }
      this.#requests.delete(request);
      this.#step();
    });
  }

  #describeConnections(): ConnectionProgress[] {
    return [...this.#requests].filter(({ isClosed }) => !isClosed).map(({ segment, contributor }) => ({
      host: contributor.source.hostName,
      start: segment.start,
      position: segment.position,
      end: segment.limit,
      bandwidth: (segment.rate ?? 0) * 1000,
    }));
  }
}
