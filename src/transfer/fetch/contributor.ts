import type { Host } from "../../net/host.ts";
import type { Network } from "../../net/network.ts";
import type { SourceLimits, SourceStats } from "../../schedule/source_stats.ts";
import { SourceHealth } from "../../source/health.ts";
import type { Source } from "../../source/source.ts";

/** A source that takes part in an attempt, and its lease on the connections of its host. */
export class Contributor {
  readonly source: Source;
  readonly stats: SourceStats;
  readonly health: SourceHealth;
  readonly #network: Network;
  #lease: { host: Host; share: number } | undefined;
  /** How things stood when the host was last told. */
  #reported = { received: 0, flowing: 1, at: performance.now() };
  #replies = 0;
  #lastByteAt = 0;

  constructor(source: Source, stats: SourceStats, network: Network) {
    this.source = source;
    this.stats = stats;
    this.health = new SourceHealth(source, network);
    this.#network = network;
  }

  /** How many of its replies have brought bytes. */
  get replies(): number {
    return this.#replies;
  }

  get lastByteAt(): number {
    return this.#lastByteAt;
  }

  noteBytes(isFirstOfReply: boolean, now: number): void {
    if (isFirstOfReply) this.#replies++;
    this.#lastByteAt = now;
  }

  /** What the source and its host allow now, within `most` requests. */
  limits(now: number, most: number): SourceLimits {
    const { source, health, stats: { segments } } = this;
    const { host, hasRanges, maxRequest } = source;
    const free = health.isResting(now) ? 0 : Math.min(host.free, this.#network.sockets.free);
    // A request that has gone silent must not keep its own replacement from being sent.
    const share = (this.#lease?.share ?? Infinity) + segments.filter(({ isSilent }) => isSilent).length;
    const byRanges = source.hasConfirmedRanges ? Infinity : hasRanges ? 2 : 1;
    return {
      requests: Math.max(1, Math.min(most, share, segments.length + free, byRanges)),
      heldUntil: Math.max(health.heldUntil, host.pausedUntil),
      hasRanges,
      maxRequest,
      isRefusing: health.isRefusing,
    };
  }

  /** Tells the host what the source has delivered, which its limit on requests is judged by. */
  reportSpeed(now: number): void {
    const { segments, received } = this.stats;
    const earlier = this.#reported;
    this.source.host.noteStreamed(received - earlier.received, earlier.flowing * (now - earlier.at), now);
    const flowing = segments.filter((each) => each.isAnswered && !each.isAtLimit).length;
    this.#reported = { received, flowing, at: now };
  }

  /** Tells the host what the source has found out, and how many connections it wants. */
  renewLease(missing: number, now: number): void {
    const { source: { host, hasRanges }, stats: { controller, scouts, roundTrip } } = this;
    if (this.#lease?.host !== host) this.endLease();
    const demand = {
      wantedConnections: hasRanges ? controller.width + scouts : 1,
      missingBytes: Math.min(missing, Number.MAX_SAFE_INTEGER),
    };
    this.#lease = { host, share: host.leases.renew(this, demand, host.limit, now) };
    host.leases.path.note(roundTrip, controller.finding, host.leases.size === 1);
  }

  endLease(): void {
    this.#lease?.host.leases.end(this);
  }
}
