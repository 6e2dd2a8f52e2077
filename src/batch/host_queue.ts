import type { Host } from "../net/budget.ts";

interface Line<T> {
  /** A queue without the cost of `shift`. */
  waiting: T[];
  next: number;
  active: number;
}

/** Jobs that wait their turn, in a line for each host, so that a slow host holds up only its own. */
export class HostQueue<T> {
  waiting = 0;
  active = 0;
  readonly #lines = new Map<string, Line<T>>();
  readonly #hostAt: (origin: string) => Host;

  constructor(hostAt: (origin: string) => Host) {
    this.#hostAt = hostAt;
  }

  add(origin: string, item: T): void {
    const line = this.#lines.get(origin) ?? { waiting: [], next: 0, active: 0 };
    this.#lines.set(origin, line);
    line.waiting.push(item);
    this.waiting++;
  }

  /** The next job of the host with the fewest under way, if that is fewer than `most` and its budget allows. */
  take(most: number): T | undefined {
    let best: Line<T> | undefined;
    for (const [origin, line] of this.#lines) {
      if (line.next === line.waiting.length || line.active >= (best?.active ?? most)) continue;
      if (line.active > 0 && !hasRoom(this.#hostAt(origin), line.active)) continue;
      best = line;
      if (line.active === 0) break;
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
    const line = this.#lines.get(origin)!;
    this.active--;
    if (--line.active === 0 && line.next === line.waiting.length) this.#lines.delete(origin);
  }

  /** How many hosts have work. */
  get hosts(): number {
    return this.#lines.size;
  }
}

function hasRoom(host: Host, active: number): boolean {
  return active < host.limit && host.pausedUntil < performance.now();
}
