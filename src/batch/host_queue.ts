import type { Host } from "../net/host.ts";

interface HostJobs<T> {
  /** A queue without the cost of `shift`. */
  waiting: T[];
  next: number;
  active: number;
}

/** Waiting jobs, kept apart by host, so that a slow host holds up only its own. */
export class HostQueue<T> {
  waiting = 0;
  active = 0;
  readonly #byOrigin = new Map<string, HostJobs<T>>();
  readonly #hostAt: (origin: string) => Host;

  constructor(hostAt: (origin: string) => Host) {
    this.#hostAt = hostAt;
  }

  add(origin: string, item: T): void {
    const jobs = this.#byOrigin.get(origin) ?? { waiting: [], next: 0, active: 0 };
    this.#byOrigin.set(origin, jobs);
    jobs.waiting.push(item);
    this.waiting++;
  }

  /** The next job of the host with the fewest under way, if that is fewer than `most` and its budget allows. */
  take(most: number): T | undefined {
    let best: HostJobs<T> | undefined;
    for (const [origin, jobs] of this.#byOrigin) {
      if (jobs.next === jobs.waiting.length || jobs.active >= (best?.active ?? most)) continue;
      if (jobs.active > 0 && !hasRoom(this.#hostAt(origin), jobs.active)) continue;
      best = jobs;
      if (jobs.active === 0) break;
    }
    if (!best) return undefined;
    const item = best.waiting[best.next++];
    if (best.next > best.waiting.length / 2) best.waiting.splice(0, best.next), best.next = 0;
    best.active++;
    this.active++;
    this.waiting--;
    return item;
  }

  /** A job that was taken has ended. */
  finish(origin: string): void {
    const jobs = this.#byOrigin.get(origin)!;
    this.active--;
    if (--jobs.active === 0 && jobs.next === jobs.waiting.length) this.#byOrigin.delete(origin);
  }

  /** How many hosts have work. */
  get hosts(): number {
    return this.#byOrigin.size;
  }
}

function hasRoom(host: Host, active: number): boolean {
  return active < host.limit && host.pausedUntil < performance.now();
}
