import { onAbort } from "../util/system.ts";

const FIRST_REST = 5000;
const LONGEST_REST = 120_000;
/** Refusals, less a quarter for each success, that show a limit rather than a passing fault. */
const EVIDENCE = 2;

/** A number of places, handed out in the order they were asked for. It shrinks on refusals and regrows slowly. */
export class Budget {
  readonly #most: number;
  readonly #waiters = new Set<() => void>();
  #limit: number;
  /** The limit when a request was last served. */
  #lastGood = 1;
  #used = 0;
  #doubt = 0;
  #rest = FIRST_REST;
  #changedAt = 0;
  #probing = false;

  constructor(most: number) {
    this.#most = this.#limit = most;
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

  /** Takes a place; returns a promise only if that means waiting. */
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
    this.#admit();
  }

  /** The holder of a place was served. */
  served(): void {
    this.#doubt = Math.max(0, this.#doubt - 0.25);
    this.#lastGood = this.#limit;
    this.relax(performance.now());
  }

  /** Tries a few places more, if all are taken and the last refusal is long ago. */
  relax(now: number): void {
    if (this.#limit === this.#most || this.#used < this.#limit) return;
    if (now - this.#changedAt < (this.#probing ? 1000 : this.#rest)) return;
    this.#limit = Math.min(this.#most, Math.ceil(this.#limit * 1.25));
    this.#changedAt = now;
    this.#probing = true;
    this.#admit();
  }

  /** The holder of a place was turned away: the others are all that fit. */
  refused(certain = false): void {
    // If even the last one is turned away, the trouble was never their number.
    if (this.#used < 2 && !certain) this.#limit = Math.max(this.#limit, this.#lastGood);
    if (this.#used < 2 || (++this.#doubt < EVIDENCE && !this.#probing && !certain)) return;
    if (this.#probing) this.#rest = Math.min(LONGEST_REST, 2 * this.#rest);
    this.#probing = false;
    this.#doubt = Math.min(this.#doubt, 2 * EVIDENCE);
    this.#limit = Math.min(this.#limit, this.#used - 1);
    this.#changedAt = performance.now();
  }

  #admit(): void {
    for (const admit of this.#waiters) {
      if (this.#used >= this.#limit) break;
      this.#waiters.delete(admit);
      this.#used++;
      admit();
    }
  }
}

/** What a run knows about one host. */
export class Host extends Budget {
  /** The host asked for no request before this time. */
  pausedUntil = 0;
  /** Whether it has ever answered. */
  reached = false;
  /** A download used up its retries without reaching it, so the next ones get one try each. */
  down = false;
  /** The downloads from it, with the connections that each would like. */
  readonly wishes: Map<object, number> = new Map();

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
