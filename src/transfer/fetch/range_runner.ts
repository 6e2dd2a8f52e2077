import { shownUrl } from "../../http/url.ts";
import { hasSettledDate } from "../../identity/version.ts";
import { MACHINE_RATE, THREAD_RATE } from "../../pool/pool.ts";
import { FEW } from "../../schedule/controller.ts";
import { SMALL_FILE } from "../../schedule/pieces.ts";
import { Scheduler } from "../../schedule/scheduler.ts";
import type { Segment } from "../../schedule/segment.ts";
import type { Sink } from "../../sink/sink.ts";
import { isRemote } from "../../net/failure.ts";
import type { Host } from "../../net/host.ts";
import { SourceHealth } from "../../source/health.ts";
import { type FileReply, isEmptyFile, LONGEST_SKIP, RangeIgnored, type Source } from "../../source/source.ts";
import { ChangedError, NetworkError, ProtocolError } from "../../util/errors.ts";
import { sum } from "../../util/meter.ts";
import type { Span } from "../../util/spans.ts";
import { onAbort } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import { Confirmation } from "../verify/confirmation.ts";
import type { Contributor } from "./contributor.ts";
import { HeldBytes } from "../verify/held_bytes.ts";
import { Mirrors } from "./mirrors.ts";
import { ping } from "./ping.ts";
import type { ConnectionProgress } from "../progress.ts";
import { RangeRequest } from "./range_request.ts";
import { StartOver } from "../restart.ts";
import { Ticker } from "./ticker.ts";
import type { Verifier } from "../verify/verifier.ts";

/** Milliseconds between plans when nothing happens: while timing matters, and otherwise. */
const QUICK_TICK = 5;
const SLOW_TICK = 40;

/** Runs the scheduler against real connections until the sink has the whole file. */
export class RangeRunner {
  /** Every source that was admitted, also those dropped since; the opener first. */
  readonly contributors: Contributor[] = [];
  readonly confirmation: Confirmation;
  readonly #attempt: Attempt;
  readonly #sink: Sink;
  readonly #verifier: Verifier;
  readonly #scheduler: Scheduler;
  readonly #held: HeldBytes;
  readonly #mirrors: Mirrors;
  readonly #requests = new Set<RangeRequest>();
  /** For each source: the host whose connections it has a share of, and what it had delivered at the last report. */
  readonly #leases = new Map<Contributor, { host: Host; received: number; reportedAt: number }>();
  readonly #startedAt = performance.now();
  readonly #settled = Promise.withResolvers<void>();
  readonly #ticker = new Ticker(() => this.#step());
  #pinging: AbortController | undefined;

  constructor(attempt: Attempt, sink: Sink, verifier: Verifier) {
    const { options: { concurrency, onTrace }, probe } = attempt;
    const size = probe.size ?? Infinity;
    this.#attempt = attempt;
    this.#sink = sink;
    this.#verifier = verifier;
    this.#held = new HeldBytes(sink, size);
    this.confirmation = new Confirmation(attempt, this.contributors, this.#held, sink.done.size > 0);
    this.#mirrors = new Mirrors(attempt, this.contributors, this.#held, (source, latency, idle) => {
      if (source) this.#admit(source, latency, idle);
      if (!this.#isOver()) this.#step();
    });
    const shape = {
      size,
      isOrdered: sink.window !== Infinity || verifier.follows || sink.prefersOrder === true,
      window: sink.window >= size ? Infinity : sink.window,
      maxConnections: concurrency,
      machineRate: MACHINE_RATE,
    };
    const seconds = (): string => ((performance.now() - this.#startedAt) / 1000).toFixed(3);
    this.#scheduler = new Scheduler(shape, sink.done, onTrace && ((line) => onTrace(`${seconds()} ${line}`)));
  }

  /** Settles only when no request can write any more. */
  async run(): Promise<void> {
    const { network, probe: { source, reply }, tracker, signal } = this.#attempt;
    const { stats } = this.#admit(source, reply.latency, 0);
    tracker.follow(this.#sink.done.list, () => this.#describeConnections());
    const stopListening = onAbort(signal, () => this.#ticker.within(0));
    if (isEmptyFile(reply)) this.#step();
    else this.#start(this.#scheduler.adopt(stats, this.#spanOf(reply).end, this.#startedAt), reply);
    tracker.update("downloading", this.#startedAt);
    // A file of a few hundred KiB is usually through before it needs a timer of its own.
    const stopWatching = network.watchdog.watch(() => this.#ticker.within(SLOW_TICK));
    await this.#settled.promise;
    stopWatching();
    stopListening();
    this.#ticker.stop();
    this.#pinging?.abort();
    for (const [contributor, { host }] of this.#leases) host.leases.end(contributor);
    signal.throwIfAborted();
  }

  get hasUsedMirrors(): boolean {
    return this.contributors.slice(1).some(({ stats }) => stats.received > 0);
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
        for (const follower of [this.#held, this.#sink, this.#verifier]) follower.advance();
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
    const scheduler = this.#scheduler;
    const missing = scheduler.shape.size - this.#sink.done.size;
    const isLarge = missing >= SMALL_FILE || now - this.#startedAt > 1000;
    const active = this.#reviewSources(isLarge);
    for (const contributor of active) this.#updateStats(contributor, now, isLarge);
    const ceiling = this.#ceiling();
    this.#closeWaiting(ceiling, now);
    const isThrottled = network.throttle?.isLimiting(now) ?? false;
    const orders = scheduler.plan(now, { ceiling, isThrottled, isLate: this.#ticker.isCatchingUp(now) });
    for (const request of this.#requests) {
      if (orders.close.includes(request.segment)) request.close();
      else request.obey();
    }
    const rate = sum(active, ({ stats }) => stats.rate);
    const isSplit = sum(active, ({ stats }) => stats.width) > 1;
    const needsWorkers = this.#requests.size + orders.open.length > FEW ||
      (isSplit && rate > THREAD_RATE && missing > 200 * rate);
    if (needsWorkers && !network.throttle) network.pool.prepareFor(rate);
    for (const segment of orders.open) this.#start(segment);
    for (const contributor of active) {
      if (orders.ping.includes(contributor.stats)) this.#ping(contributor);
    }
    const timeLeft = scheduler.timeLeft(now);
    if (this.#verifier.isIdle) this.confirmation.sendEarly(timeLeft, now);
    const isPaused = active.every(({ stats, health }) =>
      stats.segments.every(({ answeredAt, isSilent }) => answeredAt === undefined || isSilent) &&
      (stats.heldUntil > now || health.failedRounds > 0)
    );
    tracker.update(isPaused ? "waiting" : "downloading", now);
    const isUrgent = Math.min(missing, 2 * scheduler.shape.window) < 1000 * rate || timeLeft < 1000 ||
      active.some(({ stats }) => stats.controller.phase === "start" && now - stats.startedAt < 1000);
    this.#ticker.within(isUrgent && (isLarge || scheduler.shape.size >= SMALL_FILE) ? QUICK_TICK : SLOW_TICK);
  }

  async #ping(contributor: Contributor): Promise<void> {
    contributor.stats.isPinging = true;
    const { error, isPartial } = await ping(contributor, (this.#pinging ??= new AbortController()).signal);
    if (error instanceof ChangedError) this.#attempt.listener.fail(error);
    // After a refusal, or a whole file in reply, none is sent again: a link that allows few requests must not lose them to measuring.
    contributor.stats.isPinging = isRemote(error) || isPartial === false;
    if (!this.#pinging.signal.aborted) this.#ticker.within(0);
  }

  /** Tells the scheduler what the source and its host allow now. */
  #updateStats(contributor: Contributor, now: number, isLarge: boolean): void {
    const { source, stats, health } = contributor;
    const { host } = source;
    const share = isLarge ? this.#renewLease(contributor, now) : Infinity;
    const free = Math.min(host.free, this.#attempt.network.sockets.free);
    // A request that has gone silent must not keep its own replacement from being sent.
    const silent = stats.segments.filter(({ isSilent }) => isSilent).length;
    stats.room = Math.max(1, Math.min(share + silent, stats.segments.length + free));
    if (!source.hasConfirmedRanges) stats.room = Math.min(stats.room, 2);
    // Further requests would slow down the samples that every mirror waits for, and take the mirrors' connections.
    if (this.#mirrors.isSampling(source)) stats.room = 1;
    stats.heldUntil = Math.max(health.heldUntil, host.pausedUntil);
    stats.hasRanges = source.hasRanges;
    stats.maxRequest = source.maxRequest;
  }

  /** Tells the source's host what it has delivered and what it wants, and returns its share of the connections. */
  #renewLease(contributor: Contributor, now: number): number {
    const { source: { host }, stats } = contributor;
    const earlier = this.#leases.get(contributor);
    if (earlier?.host === host) {
      const flowing = stats.segments.filter((each) =>
        each.answeredAt !== undefined && !each.isAtLimit
      ).length;
      host.noteDelivery(stats.received - earlier.received, flowing * (now - earlier.reportedAt), 0, now);
    } else earlier?.host.leases.end(contributor);
    this.#leases.set(contributor, { host, received: stats.received, reportedAt: now });
    const missingBytes = Math.min(this.#scheduler.shape.size - this.#sink.done.size, Number.MAX_SAFE_INTEGER);
    const wantedConnections = stats.hasRanges ? stats.controller.width + stats.scouts : 1;
    return host.leases.renew(contributor, { wantedConnections, missingBytes }, host.limit, now);
  }

  /** A ring may be written up to a window past the oldest byte that anyone still reads, or may still write. */
  #ceiling(): number {
    let floor = Math.min(this.#sink.consumed, this.#verifier.position, this.#held.floor);
    for (const { isCopying, segment } of this.#requests) {
      if (isCopying) floor = Math.min(floor, segment.position);
    }
    return floor + this.#scheduler.shape.window;
  }

  /** A request that waits for the consumer holds a place in the host's budget, which the consumer itself may need. */
  #closeWaiting(ceiling: number, now: number): void {
    for (const request of this.#requests) {
      const { segment, contributor: { source } } = request;
      if (request.isClosed || request.isCopying || segment.position < ceiling || !source.hasRanges) continue;
      if (!request.host?.waiting) continue;
      this.#scheduler.ended(segment, "failed", now);
      request.close();
    }
  }

  /** Drops the sources that are of no more use, and has mirrors checked. Returns those at work. */
  #reviewSources(isLarge: boolean): Contributor[] {
    const active = this.contributors.filter(({ health }) => !health.exhausted);
    if (isLarge || active.every(({ stats }) => stats.segments.length === 0)) {
      this.#mirrors.checkMore(active.length);
    }
    const [opener] = this.contributors;
    const isHopeless = active.length === 0 && !this.#mirrors.isChecking;
    for (const contributor of this.contributors.slice(isHopeless ? 1 : 0)) {
      const { stats, health: { exhausted } } = contributor;
      if (!exhausted || !this.#scheduler.sources.includes(stats)) continue;
      this.#scheduler.removeSource(stats);
      this.#leases.get(contributor)?.host.leases.end(contributor);
      this.#attempt.network.notice("warn", `dropped a source: ${exhausted.message}`);
    }
    if (isHopeless) throw opener.health.exhausted;
    return active;
  }

  #admit(source: Source, latency: number, idle: number): Contributor {
    const stats = this.#scheduler.addSource(source.hostName, performance.now(), {
      taken: latency,
      isSecure: source.isSecure,
    }, idle);
    const health = new SourceHealth(source, this.#attempt.network);
    const contributor = { source, stats, health, replies: 0, lastByteAt: 0 };
    this.contributors.push(contributor);
    return contributor;
  }

  #start(segment: Segment, first?: FileReply): void {
    const contributor = this.contributors.find(({ stats }) => stats === segment.source)!;
    const request = new RangeRequest(this.#scheduler, segment, contributor);
    this.#requests.add(request);
    this.#carryOut(request, first).catch(this.#attempt.listener.fail).then(() => {
      if (segment.received > 0) contributor.replies++;
      const isDoubted = first !== undefined || contributor.source.evidence.needsComparison;
      if (isDoubted && segment.received > 0 && !this.#scheduler.isComplete) {
        this.#held.markLatest(segment.position);
      }
      this.#requests.delete(request);
      this.#step();
    });
  }

  async #carryOut(request: RangeRequest, first?: FileReply): Promise<void> {
    const { segment } = request;
    const scheduler = this.#scheduler;
    try {
      const reply = first ?? await this.#ask(request);
      request.host = this.#attempt.network.host(reply.url.origin);
      const span = this.#spanOf(reply);
      if (!first && !request.isClosed) scheduler.answered(segment, span, performance.now());
      await request.receive(reply.request, span, this.#sink.target, this.#held, () => this.#step());
      if (request.isClosed) return;
      if (span.end === Infinity) scheduler.shape.size = segment.position;
      scheduler.ended(segment, "finished", performance.now());
    } catch (error) {
      if (!request.isClosed && !this.#attempt.signal.aborted) this.#noteFailure(request, error);
    } finally {
      request.close();
    }
  }

  /** Sends the segment's request. The reply holds some of its bytes, and is not of another version. */
  async #ask({ segment, contributor, signal }: RangeRequest): Promise<FileReply> {
    const { source, stats, health } = contributor;
    const { size, decoding } = this.#attempt.probe;
    const asked = { start: segment.position, end: stats.hasRanges ? segment.end : Infinity };
    const reply = await source.requestPart(decoding ? { start: 0, end: Infinity } : asked, signal, "range");
    const { facts, request, verdict } = reply;
    try {
      const isTooEarly = asked.start - facts.span!.start > (facts.partial ? LONGEST_SKIP : 0);
      if (stats.hasRanges && isTooEarly) throw new RangeIgnored(source.hostName);
      if (!decoding && (facts.size ?? size) !== (size ?? facts.size)) throw source.changed();
      if (verdict === "compare" && facts.partial) this.confirmation.doubt(contributor, reply, asked.start);
      else if (verdict === "compare") this.#checkWholeReply(source);
      if (decoding) await request.decode(decoding);
    } catch (error) {
      request.close();
      throw error;
    }
    stats.latency.add(segment.askedAt, reply.latency, request.isWarm);
    health.answered(facts.partial);
    return reply;
  }

  /** A reply that is made anew each time can differ anywhere, so it cannot go on where an earlier one broke off. */
  #checkWholeReply(source: Source): void {
    const isOpener = source === this.#attempt.probe.source;
    if (!isOpener || this.#sink.done.size === 0 || hasSettledDate(source.evidence.first!)) return;
    throw new StartOver(
      new NetworkError("network", `the connection to ${source.hostName} broke, and it cannot resume`),
    );
  }

  #noteFailure({ segment, contributor: { source, stats, health } }: RangeRequest, error: unknown): void {
    const now = performance.now();
    if (error instanceof ProtocolError && segment.answeredAt !== undefined) {
      // The reply did not hold what its header said, so what it has written cannot be trusted.
      source.disableRanges();
      throw new StartOver(error);
    }
    if (error instanceof ChangedError && source !== this.#attempt.probe.source && stats.received === 0) {
      error = new ProtocolError(`the mirror ${shownUrl(source.url)} holds a different file`);
    }
    this.#scheduler.ended(segment, health.failed(segment, error, now), now);
  }

  #spanOf({ facts }: FileReply): Span {
    const { start, end } = this.#attempt.probe.decoding ? { start: 0, end: Infinity } : facts.span!;
    return { start, end: Math.min(end, this.#scheduler.shape.size) };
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
