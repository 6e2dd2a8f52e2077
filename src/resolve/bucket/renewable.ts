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

/** One credential for all connections of a run. It is fetched at its first use, and again before it expires. */
export class Renewable<T extends Credential> {
  readonly #fetch: () => Promise<T>;
  #value: T | undefined;
  #renewAt = 0;
  #fetching: Promise<T> | undefined;
  #replacement: { endedAt: number; hasChanged: Promise<boolean> } | undefined;

  constructor(fetch: () => Promise<T>) {
    this.#fetch = fetch;
  }

  /** If the first fetch fails, every call fails with its error, so that a thousand files do not each try again. */
  current(): T | Promise<T> {
    const old = this.#value;
    if (this.#fetching || !old) return this.#fetching ??= this.#load();
    if (Date.now() < this.#renewAt) return old;
    return this.#fetching = this.#load().catch((error) => {
      if (Date.now() >= old.expiresAt!) throw error;
      // The old one may last to the end of the run.
      return this.#keep(old);
    });
  }

  /** Fetches it again after the server has called it expired. Resolves to whether there is another one now. */
  replace(): Promise<boolean> {
    if (this.#replacement && performance.now() < this.#replacement.endedAt + RENEWAL_PAUSE) {
      return this.#replacement.hasChanged;
    }
    const old = JSON.stringify(this.#value);
    const hasChanged = (this.#fetching ??= this.#load())
      .then((fresh) => JSON.stringify(fresh) !== old)
      .finally(() => this.#replacement!.endedAt = performance.now());
    this.#replacement = { endedAt: Infinity, hasChanged };
    return hasChanged;
  }

  async #load(): Promise<T> {
    return this.#keep(await this.#fetch());
  }

  #keep(value: T): T {
    const life = (value.expiresAt ?? Infinity) - Date.now();
    // If it arrives expired, this machine's clock is ahead, and only the server can tell when to renew it.
    this.#renewAt = life > 0 ? Date.now() + Math.max(life - RENEW_AHEAD, life / 2, RENEWAL_PAUSE) : Infinity;
    this.#fetching = undefined;
    return this.#value = value;
  }
}
