// The one retry policy: which failures are tried again, how often, and after how long.
import { isBusy, isPassing } from "../http/status.ts";
import { HttpError, LocalError, NetworkError } from "../util/errors.ts";
import { clamp } from "../util/meter.ts";
import type { Host } from "./host.ts";

/** Milliseconds that a host is waited for, unless the caller has set limits: in an outage, and for a first byte. */
export const PATIENCE = 300_000;
const DEFAULT_RETRIES = 5;
const LONGEST_BACKOFF = 30_000;
/** In an outage, tries are at most this far apart, so that little time is lost once the network is back. */
const LONGEST_OUTAGE_BACKOFF = 3000;

/** How things stood when a request failed. */
interface Circumstances {
  host: Host;
  /** Whether other requests were open, to that host or, for a lack of descriptors, to any. */
  hadCompany: boolean;
}

const circumstances = new WeakMap<object, Circumstances>();

export function noteCircumstances(error: unknown, host: Host, hadCompany: boolean): void {
  if (error instanceof Error) circumstances.set(error, { host, hadCompany });
}

/** Whether the same request may well succeed later. */
export function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) {
    return isPassing(error.status) || (error.status === 403 && error.retryAfter !== undefined);
  }
  return error instanceof NetworkError ? error.code !== "tls" : isShortOfDescriptors(error);
}

/** Whether the failure may come from having too many connections. */
export function isCrowding(error: unknown): boolean {
  if (error instanceof HttpError) return isBusy(error.status);
  return error instanceof NetworkError ? error.code === "refused" : isShortOfDescriptors(error);
}

export function isShortOfDescriptors(error: unknown): boolean {
  return error instanceof LocalError && error.code === "descriptors";
}

/** Counts the failures in a row of one thing that is being tried. */
export class Retries {
  readonly #limit: number | undefined;
  #failures = 0;
  #failingSince: number | undefined;
  /** The host that last answered with a 403 which may have meant "too many connections". */
  #forbiddenBy: Host | undefined;

  /** Without a `limit`, an outage is waited out. */
  constructor(limit: number | undefined) {
    this.#limit = limit;
  }

  /** Notes a success, or progress before a failure. */
  reset(): void {
    this.#failures = 0;
    this.#failingSince = undefined;
    if (this.#forbiddenBy) this.#forbiddenBy.meaningOf403 = "busy";
  }

  /** The milliseconds to wait before the next try; nothing if there is to be none. */
  delayAfter(error: unknown): number | undefined {
    const { host, hadCompany } = circumstances.get(error as object) ?? {};
    if (error instanceof HttpError && error.status === 403 && !isTransient(error)) {
      return this.#delayAfter403(host, hadCompany);
    }
    if (!isTransient(error)) return undefined;
    const now = performance.now();
    this.#failingSince ??= now;
    const isNetwork = error instanceof NetworkError;
    let delay: number | undefined;
    if (isNetwork && host?.isDown) return undefined;
    if (isNetwork && this.#limit === undefined && host?.outageSince !== undefined) {
      const elapsed = now - host.outageSince;
      if (elapsed <= PATIENCE) delay = withJitter(clamp(elapsed / 2, 100, LONGEST_OUTAGE_BACKOFF));
    } else if (this.#limit !== undefined || now - this.#failingSince < PATIENCE) {
      // Being crowded out by our own connections is hardly the server's failure.
      delay = this.count(hadCompany && isCrowding(error) ? 0.1 : 1, host?.hasAnswered ?? true);
    }
    if (delay === undefined && isNetwork && host) {
      host.isDown = !host.hasAnswered || host.outageSince !== undefined;
    }
    return delay;
  }

  /**
   * Counts a failure that is worth another try, and returns the wait unless the limit is passed. A server that has
   * answered before gets longer waits (10 s in all) than what may be a typing mistake (1.6 s).
   */
  count(weight = 1, isPatient = false): number | undefined {
    this.#failures += weight;
    if (this.#failures > (this.#limit ?? DEFAULT_RETRIES)) return undefined;
    return withJitter(
      Math.min(LONGEST_BACKOFF, 100 * (isPatient ? 2.8 : 1.6) ** (Math.ceil(this.#failures) - 1)),
    );
  }

  /** Some hosts say 403 for too many connections. Whether a retry succeeds shows if this is one of them. */
  #delayAfter403(host: Host | undefined, hadCompany = false): number | undefined {
    if (!host) return undefined;
    const mayBeBusy = host.meaningOf403 === "busy" || (hadCompany && host.meaningOf403 === undefined);
    const delay = mayBeBusy ? this.count() : undefined;
    if (delay !== undefined) this.#forbiddenBy = host;
    else if (this.#forbiddenBy && host.meaningOf403 === undefined) {
      host.meaningOf403 = "forbidden";
      host.restore();
    }
    return delay;
  }
}

function withJitter(delay: number): number {
  return delay * (0.75 + Math.random() / 2);
}
