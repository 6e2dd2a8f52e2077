import { samplesAgree, spanOf } from "../identity/samples.ts";
import { hasSettledDate, type Verdict } from "../identity/version.ts";
import { discard } from "../net/network.ts";
import { isRemote } from "../source/health.ts";
import { NoRanges } from "../source/sampler.ts";
import type { FileReply, Source } from "../source/source.ts";
import { ChangedError } from "../util/errors.ts";
import { sum } from "../util/meter.ts";
import { onAbort } from "../util/system.ts";
import { later } from "../util/timers.ts";
import type { Attempt } from "./attempt.ts";
import type { Contributor } from "./contributor.ts";
import type { HeldBytes } from "./held_bytes.ts";
import { StartOver } from "./restart.ts";

/** One reply that is over within this many milliseconds, or that a server reads in one go, is taken as one version. */
const QUICK_REPLY = 2000;
const ONE_READ = 64 << 10;
const MOST_EARLY_PINGS = 8;
const EARLY_PING_GAP = 20;

/** What a request for one byte has shown. Without a verdict it got no usable reply. */
interface Ping {
  verdict?: Verdict;
  answeredAt: number;
}

/**
 * Makes sure that all bytes of an attempt are of one version. A reply that is open keeps streaming when its file is
 * overwritten in place, so each source is asked once more after its last byte.
 */
export class Confirmation {
  readonly #attempt: Attempt;
  readonly #contributors: readonly Contributor[];
  readonly #held: HeldBytes;
  readonly #wasResumed: boolean;
  readonly #startedAt = performance.now();
  #early: Map<Contributor, { pings: Promise<Ping>[]; dueAt: number }> | undefined;
  #pinging: AbortController | undefined;
  #comparing: Promise<unknown> | undefined;

  constructor(attempt: Attempt, contributors: readonly Contributor[], held: HeldBytes, wasResumed: boolean) {
    this.#attempt = attempt;
    this.#contributors = contributors;
    this.#held = held;
    this.#wasResumed = wasResumed;
  }

  /** Times a request for one byte, for the scheduler. A change that it shows ends the attempt. */
  async ping(contributor: Contributor): Promise<void> {
    const { stats } = contributor;
    stats.isPinging = true;
    const { verdict } = await this.#ask(contributor, (this.#pinging ??= new AbortController()).signal);
    // After a failure none is sent again: a link that allows few requests must not lose them to measuring.
    stats.isPinging = verdict === undefined;
  }

  stopPinging(): void {
    this.#pinging?.abort();
  }

  /** Notes bytes from `start` on that no validator ties to the rest. A new ETag has samples compared at once, too. */
  doubt({ source }: Contributor, { url, facts }: FileReply, start: number): void {
    const { evidence } = source;
    evidence.needsComparison = true;
    if (facts.etag === evidence.first!.etag || !evidence.isNewVariant(url.origin, facts)) return;
    this.#held.mark(start);
    this.#comparing ??= this.#compare(source, 0).catch((error) => {
      if (error instanceof ChangedError) this.#attempt.backchannel.fail(error);
    }).finally(() => this.#comparing = undefined);
  }

  /** Asks ahead of time on idle connections, a few times over, so that one reply arrives just behind the last byte. */
  sendEarly(timeLeft: number, now: number): void {
    for (const contributor of this.#contributors) {
      const { source, stats } = contributor;
      if (timeLeft > 1.25 * stats.roundTrip || stats.idle.length === 0 || source.evidence.needsComparison) {
        continue;
      }
      if (stats.received === 0 || stats.segments.length >= stats.most) continue;
      const early = (this.#early ??= new Map()).get(contributor) ?? { pings: [], dueAt: 0 };
      if (now < early.dueAt || early.pings.length >= MOST_EARLY_PINGS) continue;
      early.pings.push(this.#ask(contributor, this.#attempt.signal, true));
      this.#early.set(contributor, { ...early, dueAt: now + Math.max(stats.roundTrip / 3, EARLY_PING_GAP) });
    }
  }

  /** Throws unless every source still holds the version that it began with, as far as it can be asked. */
  async finish(): Promise<void> {
    const contributors = this.#contributors.filter(({ stats }) => stats.received > 0);
    const isOneReply = !this.#wasResumed && sum(contributors, ({ replies }) => replies) <= 1;
    const isQuick = performance.now() - this.#startedAt < QUICK_REPLY ||
      (contributors[0]?.stats.received ?? 0) <= ONE_READ;
    if (isOneReply && isQuick) return;
    await Promise.all(contributors.map((contributor) => this.#confirm(contributor, isOneReply)));
    this.#attempt.signal.throwIfAborted();
  }

  async #confirm(contributor: Contributor, isOneReply: boolean): Promise<void> {
    const { source, health, lastByteAt } = contributor;
    if (source.evidence.needsComparison && !isOneReply) {
      const witness = this.#contributors.find((other) =>
        !other.health.exhausted && (other === contributor || health.exhausted)
      );
      return await this.#compare((witness ?? contributor).source).catch((error) => {
        if (!(error instanceof NoRanges)) throw error;
        // Only one stream can still show that the bytes belong together.
        source.isPlain = true;
        throw new StartOver(error);
      });
    }
    // An export that is made anew for each request has neither, and asking again would only have it made again.
    if (
      health.exhausted ||
      !(source.ranges === "yes" && !source.isPlain || hasSettledDate(source.evidence.first!))
    ) return;
    let ping: Ping | undefined;
    for (const early of this.#early?.get(contributor)?.pings ?? []) {
      ping ??= await early.then((each) => each.verdict && each.answeredAt >= lastByteAt ? each : undefined);
    }
    ping ??= await this.#ask(contributor, this.#attempt.signal, true);
    if (ping.verdict !== "compare" || !source.hasRanges) return;
    await this.#compare(source, 0).catch((error) => {
      if (!isRemote(error)) throw error;
    });
  }

  async #compare(source: Source, retries?: number): Promise<void> {
    if (source.isPlain) throw new NoRanges(source);
    const samples = this.#held.samples();
    const agree = await this.#attempt.sampler.compare(
      source,
      samples.map(spanOf),
      (remote) => samples.every((sample) => samplesAgree(sample, remote)),
      { retries },
    );
    if (!agree || source.evidence.conclude() === "different") throw source.changed();
  }

  /** Never rejects. The last check has a deadline, as a check that cannot be made fails nothing. */
  async #ask({ source, stats }: Contributor, signal: AbortSignal, hasDeadline = false): Promise<Ping> {
    const stop = new AbortController();
    const stopListening = onAbort(signal, () => stop.abort());
    const cancelDeadline = hasDeadline ? later(3 * stats.patience, () => stop.abort()) : undefined;
    const sentAt = performance.now();
    const rate = stats.idle.pop();
    try {
      const reply = await source.requestPart({ start: 0, end: 1 }, stop.signal, "sample");
      const answeredAt = performance.now();
      stats.latency.add(sentAt, reply.latency, reply.request.isWarm, true);
      await discard(reply);
      if (reply.facts.partial) stats.idle.push(rate);
      return { verdict: reply.facts.partial || hasDeadline ? reply.verdict : undefined, answeredAt };
    } catch (error) {
      if (error instanceof ChangedError) this.#attempt.backchannel.fail(error);
      return { answeredAt: performance.now() };
    } finally {
      cancelDeadline?.();
      stopListening();
    }
  }
}
