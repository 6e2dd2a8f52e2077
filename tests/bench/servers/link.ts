const TICK_MS = 4;
/** A late tick is made up for, but a long pause earns no burst. */
const CATCH_UP_MS = 100;
/** A reader that falls this far behind loses its share, as it would with a full TCP window. */
const WINDOW = 2 * 1024 * 1024;

/** One reply's passage through a link. */
export interface Flow {
  /** The connection's own limit, in bytes a second. */
  rate(): number;
  readonly size: number;
  /** Bytes that the link has let through, and how many of those are written. */
  granted: number;
  written: number;
  onGrant(): void;
}

/** Shares a rate among flows, max-min fairly: what a slow one leaves goes to the others. */
export class Link {
  /** Each flow, and the time up to which it has had its share. */
  readonly #flows = new Map<Flow, number>();
  #lastTick = performance.now();

  /** `rate` is in bytes a second. */
  constructor(readonly rate: number) {
    setInterval(() => this.#tick(), TICK_MS);
  }

  join(flow: Flow): void {
    if (this.rate === Infinity && flow.rate() === Infinity) flow.granted = flow.size;
    else this.#flows.set(flow, performance.now());
  }

  leave(flow: Flow): void {
    this.#flows.delete(flow);
  }

  #tick(): void {
    const now = performance.now();
    const secondsSince = (time: number) => Math.min(now - time, CATCH_UP_MS) / 1000;
    const wishes = [...this.#flows].map(([flow, since]) => {
      this.#flows.set(flow, now);
      const isBehind = flow.granted - flow.written >= WINDOW;
      const bytes = isBehind ? 0 : Math.min(flow.rate() * secondsSince(since), flow.size - flow.granted);
      return { flow, bytes };
    }).filter(({ bytes }) => bytes > 0).sort((a, b) => a.bytes - b.bytes);

    let left = this.rate * secondsSince(this.#lastTick);
    this.#lastTick = now;
    wishes.forEach(({ flow, bytes }, index) => {
      const share = Math.max(0, Math.round(Math.min(bytes, left / (wishes.length - index))));
      left -= share;
      flow.granted += share;
      flow.onGrant();
    });
  }
}
