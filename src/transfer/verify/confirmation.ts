import { hasSettledDate } from "../../identity/version.ts";
import { isRemote, isTransient } from "../../net/failure.ts";
import { areSameBytes } from "../../source/sameness.ts";
import { NoRanges } from "../../source/sampler.ts";
import type { FileReply, Source } from "../../source/source.ts";
import { ChangedError } from "../../util/errors.ts";
import { sum } from "../../util/meter.ts";
import { sleep } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import type { Contributor } from "../fetch/contributor.ts";
import type { HeldBytes } from "./held_bytes.ts";
import { hasNewEtag, type Ping, ping } from "../fetch/ping.ts";
import { StartOver } from "../restart.ts";

/** One reply that is over within this many milliseconds, or that a server reads in one go, is taken as one version. */
const QUICK_REPLY = 2000;
const ONE_READ = 64 << 10;
const LAST_CHECK_RETRIES = 3;
const EARLY_PING_GAP = 20;
/**
 * How many round trips before the expected end the asking begins. Bytes that wait behind a lost packet make the end come
 * several sooner than expected, which is worth more requests only where a round trip is long.
 */
const EARLY_ROUNDS = { near: 1.25, far: 6 };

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
  #comparing: Promise<unknown> | undefined;

  constructor(attempt: Attempt, contributors: readonly Contributor[], held: HeldBytes, wasResumed: boolean) {
    this.#attempt = attempt;
    this.#contributors = contributors;
    this.#held = held;
    this.#wasResumed = wasResumed;
  }

  /** No validator ties the reply from `start` on to the rest, so samples are compared at the end; after a new ETag, now too. */
  doubt({ source }: Contributor, { url, facts }: FileReply, start: number): void {
    const { evidence } = source;
    evidence.needsComparison = true;
    if (facts.etag === evidence.first!.etag || !evidence.isNewVariant(url.origin, facts)) return;
    this.#held.mark(start);
    this.#comparing ??= this.#compare(source, 0).catch((error) => {
      if (error instanceof ChangedError) this.#attempt.listener.fail(error);
    }).finally(() => this.#comparing = undefined);
  }

  /** Sends the last check early, several times, on idle connections, so that one reply arrives just after the last byte. */
  sendEarly(timeLeft: number, now: number): void {
    for (const contributor of this.#contributors) {
      const { source, stats } = contributor;
      const rounds = EARLY_ROUNDS[stats.latency.isFar ? "far" : "near"];
      if (
        timeLeft > rounds * stats.roundTrip || !stats.hasIdleConnection || source.evidence.needsComparison
      ) {
        continue;
      }
      if (stats.received === 0 || stats.segments.length >= stats.limits.requests) continue;
      const early = (this.#early ??= new Map()).get(contributor) ?? { pings: [], dueAt: 0 };
      if (now < early.dueAt || early.pings.length >= 4 * (rounds + 1)) continue;
      early.pings.push(ping(contributor, this.#attempt.signal));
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
    const { source, health } = contributor;
    const first = source.evidence.first!;
    if (source.evidence.needsComparison && !isOneReply) return await this.#compareWithAny(source);
    if (health.exhausted) return;
    if (!source.hasConfirmedRanges && !hasSettledDate(first)) {
      const hasStrongEtag = first.etag !== undefined && !first.isEtagWeak;
      if (hasStrongEtag && await hasNewEtag(contributor, this.#attempt.signal).catch(() => false)) {
        throw source.changed();
      }
      return;
    }
    const { verdict, error } = await this.#pingAfterLastByte(contributor);
    if (error instanceof ChangedError) throw error;
    if (verdict !== "compare" || !source.hasRanges) return;
    await this.#compare(source, 0).catch((error) => {
      if (!isRemote(error)) throw error;
    });
  }

  async #pingAfterLastByte(contributor: Contributor): Promise<Ping> {
    const { signal } = this.#attempt;
    for (const early of this.#early?.get(contributor)?.pings ?? []) {
      const result = await early;
      if (
        result.error instanceof ChangedError ||
        (result.verdict && result.answeredAt >= contributor.lastByteAt)
      ) return result;
    }
    for (const retries = this.#attempt.network.countRetries(LAST_CHECK_RETRIES);;) {
      const result = await ping(contributor, signal);
      const delay = isTransient(result.error) ? retries.count() : undefined;
      if (delay === undefined) return result;
      await sleep(delay, signal);
    }
  }

  /** Where `source` no longer answers, any other that was admitted can show whether the bytes are one file. */
  async #compareWithAny(source: Source): Promise<void> {
    const others = this.#contributors.filter((other) => other.source !== source && !other.health.exhausted);
    const witnesses = [source, ...others.map((other) => other.source).filter(({ hasRanges }) => hasRanges)];
    for (const witness of witnesses) {
      const isLast = witness === witnesses.at(-1);
      try {
        return await this.#compare(witness, isLast ? undefined : 1);
      } catch (error) {
        if (!isLast && isRemote(error)) continue;
        if (!(error instanceof NoRanges)) throw error;
        // Only one stream can still show that the bytes belong together.
        witness.disableRanges();
        throw new StartOver(error);
      }
    }
  }

  async #compare(source: Source, retries?: number): Promise<void> {
    const held = this.#held.snapshot({ kind: "this attempt" });
    if (!await areSameBytes(held, source, this.#attempt.sampler, { retries })) throw source.changed();
  }
}
