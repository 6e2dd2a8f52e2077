/** Timers and the event loop cannot measure less than this many milliseconds. */
const RESOLUTION = 3;
const SHORTEST_ROUND = 15;
/** TCP, TLS and the request itself. */
const COLD_ROUND_TRIPS = 3;
/** A delay beyond this share of the idle path's is a queue. */
const QUEUE_SHARE = 1 / 8;

/** What the times to a source's replies say about its path: the round trip, and whether packets queue on it. */
export class Latency {
  /** Milliseconds to a reply on a kept-alive connection at present, queue included. */
  current: number;
  #coldBase: number;
  #warmBase = Infinity;
  readonly #recent: { sentAt: number; isQueued: boolean }[] = [];

  /** `first` is what the first reply took, on a new connection and an idle path. */
  constructor(first: number) {
    this.#coldBase = first;
    this.current = this.roundTrip;
  }

  get roundTrip(): number {
    return Math.max(SHORTEST_ROUND, this.#base);
  }

  /** When the latest request that was answered had been sent. */
  get sampledAt(): number {
    return this.#recent.at(-1)?.sentAt ?? -Infinity;
  }

  add(sentAt: number, taken: number, isWarm: boolean): void {
    // A server that takes long to answer makes a warm request look queued, so this errs towards seeing a queue.
    const base = isWarm ? this.#base : this.#coldBase;
    this.#recent.push({ sentAt, isQueued: taken > base + Math.max(RESOLUTION, base * QUEUE_SHARE) });
    if (this.#recent.length > 8) this.#recent.shift();
    if (isWarm) this.#warmBase = Math.min(this.#warmBase, taken);
    else this.#coldBase = Math.min(this.#coldBase, taken);
    const roundTrip = isWarm ? taken : taken / COLD_ROUND_TRIPS;
    this.current = Math.max(this.roundTrip, (this.current + roundTrip) / 2);
  }

  /** Whether every request sent since `time` met a queue; nothing if none has been answered. */
  isQueuedSince(time: number): boolean | undefined {
    const samples = this.#recent.filter(({ sentAt }) => sentAt >= time);
    return samples.length === 0 ? undefined : samples.every(({ isQueued }) => isQueued);
  }

  get #base(): number {
    return Math.min(this.#warmBase, this.#coldBase / COLD_ROUND_TRIPS);
  }
}
