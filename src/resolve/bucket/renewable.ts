/** What `Renewable` must know of keys or a token. */
export interface Credential {
  /** Milliseconds since 1970. */
  expiresAt?: number;
  /** Where it came from, for messages. */
  origin: string;
}

const RENEW_AHEAD = 15 * 60_000;
/** The least time between two renewals. Requests that were signed before one are still refused for a moment after it. */
const RENEWAL_PAUSE = 2000;
/** A failure is the answer for this long, so that a thousand waiting files do not each try again. */
const FAILURE_PAUSE = 30_000;

/** One credential for all connections of a run. It is fetched at its first use, and again before it expires. */
export class Renewable<T extends Credential> {
  readonly #fetch: () => Promise<T>;
  #value: T | undefined;
  #renewAt = 0;
  #forgetFailureAt = Infinity;
  #fetching: Promise<T> | undefined;
  #replacement: { endedAt: number; hasChanged: Promise<boolean> } | undefined;

  constructor(fetch: () => Promise<T>) {
    this.#fetch = fetch;
  }

  current(): T | Promise<T> {
    if (Date.now() >= this.#forgetFailureAt) [this.#fetching, this.#forgetFailureAt] = [undefined, Infinity];
    if (this.#fetching) return this.#fetching;
    const old = this.#value;
    if (old && Date.now() < this.#renewAt) return old;
    // If the renewal fails, the old one may still last to the end of the run.
    return this.#load(() => old && Date.now() < old.expiresAt! ? old : undefined);
  }

  /** Fetches it again after the server has called it expired. Resolves to whether there is another one now. */
  replace(): Promise<boolean> {
    if (this.#replacement && performance.now() < this.#replacement.endedAt + RENEWAL_PAUSE) {
      return this.#replacement.hasChanged;
    }
    const old = JSON.stringify(this.#value);
    const hasChanged = (this.#fetching ?? this.#load())
      .then((fresh) => JSON.stringify(fresh) !== old)
      .finally(() => this.#replacement!.endedAt = performance.now());
    this.#replacement = { endedAt: Infinity, hasChanged };
    return hasChanged;
  }

  #load(fallback?: () => T | undefined): Promise<T> {
    return this.#fetching = this.#fetch().catch((error) => {
      const old = fallback?.();
      if (old) return old;
      [this.#renewAt, this.#forgetFailureAt] = [0, Date.now() + FAILURE_PAUSE];
      throw error;
    }).then((value) => this.#keep(value));
  }

  #keep(value: T): T {
    const life = (value.expiresAt ?? Infinity) - Date.now();
    // If it arrives expired, this machine's clock is ahead, and only the server can tell when to renew it.
    this.#renewAt = life > 0 ? Date.now() + Math.max(life - RENEW_AHEAD, life / 2, RENEWAL_PAUSE) : Infinity;
    this.#fetching = undefined;
    return this.#value = value;
  }
}
