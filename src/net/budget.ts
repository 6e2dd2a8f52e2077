import { onAbort } from "../util/system.ts";

/** Milliseconds after a cut before a larger limit is tried. The rest doubles whenever such a try is refused. */
const FIRST_REST = 5000;
const LONGEST_REST = 120_000;
/** Refusals, less a quarter for each success, that show a limit rather than a passing fault. */
const EVIDENCE = 2;

/** How many requests may be open at once. Others wait, and are admitted in order. */
class Budget {
  limit: number;
  used = 0;
  readonly #waiters = new Set<() => void>();

  constructor(limit: number) {
    this.limit = limit;
  }

  get waiting(): number {
    return this.#waiters.size;
  }

  /** How many more requests would be admitted now. */
  get free(): number {
    return this.limit - this.used - this.waiting;
  }

  /** Counts a request as open; returns a promise only if it has to wait for that. */
  acquire(signal?: AbortSignal): Promise<void> | void {
    if (this.used < this.limit) return void this.used++;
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
    this.used--;
    this.setLimit(this.limit);
  }

  protected setLimit(limit: number): void {
    this.limit = limit;
    for (const admit of this.#waiters) {
      if (this.used >= limit) break;
      this.#waiters.delete(admit);
      this.used++;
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

/** The requests to one host. It shrinks when the host turns some away, and tries more now and then. */
export class HostBudget extends Budget {
  /** The downloads from this host, with the connections that each would like. */
  readonly wishes: Map<object, number> = new Map();
  readonly #most: number;
  #limitWhenLastServed = 1;
  #refusals = 0;
  #rest = FIRST_REST;
  #changedAt = 0;
  #isTryingMore = false;

  constructor(most: number) {
    super(most);
    this.#most = most;
  }

  served(): void {
    this.#refusals = Math.max(0, this.#refusals - 0.25);
    this.#limitWhenLastServed = this.limit;
    this.relax(performance.now());
  }

  /** Raises a limit that is used up, if the last refusal is long ago. */
  relax(now: number): void {
    if (this.limit === this.#most || this.used < this.limit) return;
    if (now - this.#changedAt < (this.#isTryingMore ? 1000 : this.#rest)) return;
    this.#changedAt = now;
    this.#isTryingMore = true;
    this.setLimit(Math.min(this.#most, Math.ceil(this.limit * 1.25)));
  }

  /** An open request was turned away, so the host may allow only the others. */
  refused(): void {
    // If even a lone request is turned away, their number was never the trouble.
    if (this.used < 2) return this.setLimit(Math.max(this.limit, this.#limitWhenLastServed));
    this.#refusals = Math.min(this.#refusals + 1, 2 * EVIDENCE);
    if (this.#refusals < EVIDENCE && !this.#isTryingMore) return;
    if (this.#isTryingMore) this.#rest = Math.min(LONGEST_REST, 2 * this.#rest);
    this.#isTryingMore = false;
    this.#changedAt = performance.now();
    this.setLimit(Math.min(this.limit, this.used - 1));
  }

  /** Undoes all cuts, as the refusals had another cause. */
  restore(): void {
    this.setLimit(this.#most);
  }

  /** The most connections that the download `owner` may have, so that each gets its share. */
  share(owner: object): number {
    const wishes = [...this.wishes].filter(([other]) => other !== owner).map(([, wish]) => wish);
    let left = this.limit;
    let takers = wishes.length + 1;
    for (const wish of wishes.sort((a, b) => a - b)) {
      if (wish > left / takers) break;
      left -= wish;
      takers--;
    }
    return Math.max(1, Math.ceil(left / takers));
  }
}
