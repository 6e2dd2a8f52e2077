// The one retry policy: which failures are tried again, how often, and after how long.
import { type HaulError, NetworkError } from "../util/errors.ts";
import { clamp } from "../util/meter.ts";
import { classify, isCrowding } from "./failure.ts";
import type { Host } from "./host.ts";

/** Milliseconds that a host is waited for, unless the caller has set limits: in an outage, and for a first byte. */
export const LONGEST_WAIT = 300_000;
const DEFAULT_RETRIES = 5;
const LONGEST_BACKOFF = 30_000;
/** In an outage, tries are at most this far apart, so that little time is lost once the network is back. */
const LONGEST_OUTAGE_BACKOFF = 3000;

/** Counts the failures in a row of one thing that is being tried. */
export class Retries {
  readonly #limit: number | undefined;
  readonly #hostAt: (origin: string) => Host;
  #failures = 0;
  #failingSince: number | undefined;
  /** The host that last answered with a 403 which may have meant "too many connections". */
  #forbiddenBy: Host | undefined;

  /** Without a `limit`, an outage is waited out. */
  constructor(limit: number | undefined, hostAt: (origin: string) => Host) {
    this.#limit = limit;
    this.#hostAt = hostAt;
  }

  /** Notes a success, or progress before a failure. */
  reset(): void {
    this.#failures = 0;
    this.#failingSince = undefined;
    this.#forbiddenBy?.learnMeaningOf403("busy");
  }

  /** The milliseconds to wait before the next try; nothing if there is to be none. */
  delayAfter(error: unknown): number | undefined {
    const kind = classify(error);
    if (kind === "final") return undefined;
    const { origin, hadConcurrentRequests = false } = (error as HaulError).request ?? {};
    const host = origin === undefined ? undefined : this.#hostAt(origin);
    if (kind === "forbidden") return this.#delayAfter403(host!, hadConcurrentRequests);
    const silentHost = error instanceof NetworkError ? host : undefined;
    if (silentHost?.isGivenUp) return undefined;
    const now = performance.now();
    this.#failingSince ??= now;
    let delay: number | undefined;
    if (this.#limit === undefined && silentHost?.outageSince !== undefined) {
      const elapsed = now - silentHost.outageSince;
      if (elapsed <= LONGEST_WAIT) delay = withJitter(clamp(elapsed / 2, 100, LONGEST_OUTAGE_BACKOFF));
    } else if (this.#limit !== undefined || now - this.#failingSince < LONGEST_WAIT) {
      // A refusal that haul's own other requests may have caused counts for little.
      delay = this.count(hadConcurrentRequests && isCrowding(error) ? 0.1 : 1, host?.hasAnswered ?? true);
    }
    if (delay === undefined) silentHost?.giveUp();
    return delay;
  }

  /**
   * Counts a failure that is worth another try, and returns the wait unless the limit is passed. A server that has
   * answered before gets longer waits (10 s in all) than what may be a typing mistake (1.6 s).
   */
  count(weight = 1, hasAnswered = false): number | undefined {
    this.#failures += weight;
    if (this.#failures > (this.#limit ?? DEFAULT_RETRIES)) return undefined;
    return withJitter(
      Math.min(LONGEST_BACKOFF, 100 * (hasAnswered ? 2.8 : 1.6) ** (Math.ceil(this.#failures) - 1)),
    );
  }

  /** Some hosts say 403 for too many connections. Whether a retry succeeds shows if this is one of them. */
  #delayAfter403(host: Host, hadConcurrentRequests: boolean): number | undefined {
    const mayBeBusy = host.meaningOf403 === "busy" || (hadConcurrentRequests && !host.meaningOf403);
    const delay = mayBeBusy ? this.count() : undefined;
    if (delay !== undefined) this.#forbiddenBy = host;
    else if (this.#forbiddenBy) host.learnMeaningOf403("forbidden");
    return delay;
  }
}

function withJitter(delay: number): number {
  return delay * (0.75 + Math.random() / 2);
}
