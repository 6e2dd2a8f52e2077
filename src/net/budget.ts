import { onAbort } from "../util/system.ts";

/** How many requests may be open at once. Others wait, and are admitted in order. */
export class Budget {
  #limit: number;
  #used = 0;
  readonly #waiters = new Set<() => void>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  get limit(): number {
    return this.#limit;
  }

  get used(): number {
    return this.#used;
  }

  get waiting(): number {
    return this.#waiters.size;
  }

  /** How many more requests would be admitted now. */
  get free(): number {
    return this.#limit - this.#used - this.waiting;
  }

  /** Counts a request as open; returns a promise only if it has to wait for that. */
  acquire(signal?: AbortSignal): Promise<void> | void {
    if (this.#used < this.#limit) return void this.#used++;
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        stopListening();
        resolve();
      };
      this.#waiters.add(admit);
      const stopListening = onAbort(signal, () => {
        this.#waiters.delete(admit);
        reject(signal!.reason);
      });
    });
  }

  release(): void {
    this.#used--;
    this.setLimit(this.#limit);
  }

  protected setLimit(limit: number): void {
    this.#limit = limit;
    if (this.#waiters.size === 0) return;
    for (const admit of this.#waiters) {
      if (this.#used >= limit) break;
      this.#waiters.delete(admit);
      this.#used++;
      admit();
    }
  }
}

/** All requests of a run. It has no limit until the process runs out of file descriptors. */
export class SocketBudget extends Budget {
  #servedSinceChange = Infinity;

  constructor() {
    super(Infinity);
  }

  /** Returns whether the limit was cut. Requests that were open together run short together, and cut it once. */
  ranShort(): boolean {
    if (this.#servedSinceChange < this.limit / 2 && this.used > 1) return false;
    this.#servedSinceChange = 0;
    this.setLimit(Math.max(1, Math.floor(Math.min(this.limit, this.used) * 0.7)));
    return true;
  }

  /** The shortage may have been a passing one, so the limit grows again by one for every few rounds of requests. */
  served(): void {
    if (++this.#servedSinceChange % (4 * this.limit) === 0) this.setLimit(this.limit + 1);
  }
}
