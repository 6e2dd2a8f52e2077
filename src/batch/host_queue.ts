import { REQUEST_WORK } from "../net/concurrency.ts";
import type { Host } from "../net/host.ts";

/** Files of this size and more start before the others, the largest first, so that a set does not end on one of them. */
const LARGE_FILE = 4 << 20;
/**
 * Replies that arrive in a burst are handled in step, so their successors would leave late and as a burst again. Starts
 * are therefore spread out: at this share of the even spacing, with this many milliseconds of slack.
 */
const PACE = 0.6;
const PACE_SLACK = 3;
/** Handling a file takes less than this many milliseconds, so starts that are further apart gain nothing. */
const LONGEST_SPACING = 1;

interface Waiting<T> {
  item: T;
  /** Its place in the list. */
  index: number;
  size: number | undefined;
}

interface HostJobs<T> {
  /** A queue without the cost of `shift`. */
  inOrder: Waiting<T>[];
  next: number;
  /** Those that start early, the largest last. */
  large: Waiting<T>[];
  active: number;
  /** The bytes of the waiting jobs whose size is known, and the number of the others. */
  knownBytes: number;
  unknownSizes: number;
  /** What the host's recent files have had. */
  typicalSize: number;
  nextStartAt: number;
}

/** Waiting jobs, kept apart by host, so that a slow host holds up only its own. */
export class HostQueue<T> {
  readonly #byOrigin = new Map<string, HostJobs<T>>();
  readonly #hostAt: (origin: string) => Host;
  #waiting = 0;
  #active = 0;
  #added = 0;
  #isPacing = false;

  constructor(hostAt: (origin: string) => Host) {
    this.#hostAt = hostAt;
  }

  get waiting(): number {
    return this.#waiting;
  }

  get active(): number {
    return this.#active;
  }

  /** Whether the last `take` passed over a job only because it is a moment early. */
  get isPacing(): boolean {
    return this.#isPacing;
  }

  /** How many hosts have work. */
  get hosts(): number {
    return this.#byOrigin.size;
  }

  /** `mayStartEarly`: the job may pass earlier ones if it is large. */
  add(origin: string, item: T, size: number | undefined, mayStartEarly: boolean): void {
    let jobs = this.#byOrigin.get(origin);
    if (!jobs) {
      jobs = {
        inOrder: [],
        next: 0,
        large: [],
        active: 0,
        knownBytes: 0,
        unknownSizes: 0,
        typicalSize: 0,
        nextStartAt: 0,
      };
      this.#byOrigin.set(origin, jobs);
    }
    const waiting = { item, index: this.#added++, size };
    if (mayStartEarly && size !== undefined && size >= LARGE_FILE) {
      jobs.large.splice(jobs.large.findLastIndex((other) => other.size! < size) + 1, 0, waiting);
    } else jobs.inOrder.push(waiting);
    this.#count(origin, jobs, size, 1);
  }

  /**
   * The next job of the host with the fewest under way, if that is fewer than `most(host)` and the host has room.
   * Among equals the list's order decides, so a job that waits for an earlier one's name never keeps that from starting.
   */
  take(most: (host: Host) => number): T | undefined {
    let best: { origin: string; jobs: HostJobs<T>; index: number; host: Host } | undefined;
    const now = performance.now();
    this.#isPacing = false;
    for (const [origin, jobs] of this.#byOrigin) {
      const { active } = jobs;
      const index = (jobs.inOrder[jobs.next] ?? jobs.large[0])?.index;
      if (index === undefined || (best && (active - best.jobs.active || index - best.index) > 0)) continue;
      const host = this.#hostAt(origin).server;
      if (active >= most(host) || (active > 0 && !hasRoom(host, active, now))) continue;
      if (active > 0 && jobs.nextStartAt > now + PACE_SLACK) this.#isPacing = true;
      else best = { origin, jobs, index, host };
    }
    if (!best) return undefined;
    const { origin, jobs, host } = best;
    jobs.nextStartAt = Math.max(now, jobs.nextStartAt) + Math.min(PACE * host.spacing, LONGEST_SPACING);
    const { item, size } = jobs.large.pop() ?? jobs.inOrder[jobs.next++];
    if (jobs.next > jobs.inOrder.length / 2) jobs.inOrder.splice(0, jobs.next), jobs.next = 0;
    jobs.active++;
    this.#active++;
    this.#count(origin, jobs, size, -1);
    return item;
  }

  /** A job that was taken has ended, with a file of `size` bytes if it went well. */
  finish(origin: string, size: number | undefined): void {
    const jobs = this.#byOrigin.get(origin)!;
    if (size !== undefined) jobs.typicalSize += (size - jobs.typicalSize) / 4;
    this.#active--;
    if (--jobs.active === 0 && jobs.next === jobs.inOrder.length && jobs.large.length === 0) {
      this.#byOrigin.delete(origin);
    }
  }

  #count(origin: string, jobs: HostJobs<T>, size: number | undefined, change: 1 | -1): void {
    this.#waiting += change;
    if (size === undefined) jobs.unknownSizes += change;
    else jobs.knownBytes += change * (REQUEST_WORK + size);
    const bytes = jobs.knownBytes + jobs.unknownSizes * (REQUEST_WORK + jobs.typicalSize);
    const host = this.#hostAt(origin);
    host.leases.setQueuedBytes(bytes);
    host.server.leases.setQueuedBytes(bytes);
  }
}

function hasRoom(host: Host, active: number, now: number): boolean {
  return active + host.leases.extra < host.limit && host.pausedUntil < now;
}
