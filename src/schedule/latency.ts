/** Timers and the event loop cannot measure less than this many milliseconds. */
const RESOLUTION = 3;
const SHORTEST_ROUND_TRIP = 15;
const FAR = 100;
/** CUBIC cuts its window to 0.7 at a loss, so it keeps a path full only with a queue of 3/7 of the round trip. */
const QUEUE_SHARE = 3 / 7;

/** How a source's first reply came. */
export interface FirstReply {
  /** Milliseconds. */
  taken: number;
  isSecure: boolean;
  /** Whether it came on a kept-alive connection, and so needed no handshake. */
  isWarm?: boolean;
}

/** What the times to a source's replies say about its path: the round trip, and whether packets queue on it. */
export class Latency {
  /** Milliseconds to a reply on a kept-alive connection at present, queue included. */
  #current: number;
  /**
   * TCP and the request take a round trip each. TLS adds up to three: its handshake; one more because `fetch` leaves
   * Nagle's algorithm on; and one for a first record of 16 KiB, which is more than TCP's initial window.
   */
  readonly #coldRoundTrips: number;
  /** The shortest times to a reply: on a new connection, and on a kept-alive one. */
  #coldBase: number;
  #warmBase: number;
  readonly #recent: { sentAt: number; roundTrip: number; isQueued: boolean }[] = [];

  /** `knownRoundTrip` is what other files have measured of the same host. */
  constructor({ taken, isSecure, isWarm }: FirstReply, knownRoundTrip = Infinity) {
    this.#coldRoundTrips = isSecure ? 5 : 2;
    this.#coldBase = taken * (isWarm ? this.#coldRoundTrips : 1);
    this.#warmBase = Math.min(knownRoundTrip, isWarm ? taken : Infinity);
    this.#current = this.roundTrip;
  }

  get current(): number {
    return this.#current;
  }

  /** Milliseconds, on the idle path. */
  get roundTrip(): number {
    return Math.max(SHORTEST_ROUND_TRIP, this.#base);
  }

  get isFar(): boolean {
    return this.roundTrip >= FAR;
  }

  /** Milliseconds to a reply on a new connection at present. */
  get cold(): number {
    return Math.max(this.#coldBase, this.#coldRoundTrips * this.#current);
  }

  /** When the latest request that was answered had been sent. */
  get sampledAt(): number {
    return this.#recent.at(-1)?.sentAt ?? -Infinity;
  }

  add(sentAt: number, taken: number, isWarm: boolean, isPing = false): void {
    // A server that takes long to answer makes a warm request look queued, so this errs towards seeing a queue.
    const base = isWarm ? this.#base : this.#coldBase;
    const roundTrip = taken / (isWarm ? 1 : this.#coldRoundTrips);
    // Of two requests that were under way together, the slower may have lost a packet.
    const other = this.#recent.at(-1);
    const delay = other && Math.abs(sentAt - other.sentAt) < taken
      ? Math.min(roundTrip, other.roundTrip)
      : roundTrip;
    this.#recent.push({
      sentAt,
      roundTrip,
      isQueued: taken > base + Math.max(RESOLUTION, base * QUEUE_SHARE),
    });
    if (this.#recent.length > 2) this.#recent.shift();
    if (isWarm) this.#warmBase = Math.min(this.#warmBase, taken);
    // Once connections are being reused, a request that counts as cold may have got one that had just become free.
    // A ping has no large first record to wait for.
    else if (this.#warmBase === Infinity && !isPing) this.#coldBase = Math.min(this.#coldBase, taken);
    this.#current = Math.max(this.roundTrip, (this.#current + delay) / 2);
  }

  /**
   * Whether packets queue; undefined while that is in doubt. Two replies must agree, as a lost packet delays one. A
   * queue can build up at any moment, so only a request that was sent since `time` shows that there is none.
   */
  isQueued(time: number): boolean | undefined {
    const [before, latest] = this.#recent;
    if (!latest || before.isQueued !== latest.isQueued) return undefined;
    return latest.isQueued || (latest.sentAt >= time ? false : undefined);
  }

  get #base(): number {
    return Math.min(this.#warmBase, this.#coldBase / this.#coldRoundTrips);
  }
}
