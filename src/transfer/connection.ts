import { NetworkError } from "../util/errors.ts";
import type { Exchange } from "../pool/exchange.ts";
import type { CopyOrder } from "../pool/pump.ts";
import type { Lane } from "../schedule/lane.ts";
import type { Scheduler } from "../schedule/scheduler.ts";
import type { Supply } from "./supply.ts";

/** Carries out a lane: keeps the scheduler's picture of it and its pump in step. */
export class Connection {
  readonly lane: Lane;
  readonly supply: Supply;
  /** Whether its pump is running, and so may still write. */
  copying = false;
  /** Whether it was given up on purpose; the scheduler no longer has the lane then. */
  closed = false;
  exchange: Exchange | undefined;
  readonly #scheduler: Scheduler;
  #abort: AbortController | undefined;
  #pulse = 0;
  #resume: (() => void) | undefined;

  constructor(scheduler: Scheduler, lane: Lane, supply: Supply) {
    this.#scheduler = scheduler;
    this.lane = lane;
    this.supply = supply;
  }

  /** Aborts when it is closed. */
  get signal(): AbortSignal {
    return (this.#abort ??= new AbortController()).signal;
  }

  /** Pumps until the body ends or the connection is closed. `onParked` is called whenever it reaches its limit. */
  async pump(exchange: Exchange, order: CopyOrder, onParked: () => void): Promise<void> {
    const { lane } = this;
    this.exchange = exchange;
    for (let ended = false; !ended;) {
      if (this.#mustWait()) onParked();
      while (this.#mustWait()) await new Promise<void>((resolve) => this.#resume = resolve);
      if (this.closed) return exchange.close();
      exchange.cursor.position = lane.position;
      exchange.cursor.limit = lane.limit;
      this.copying = true;
      try {
        ended = await exchange.copy(order);
      } finally {
        this.report(performance.now());
        this.copying = false;
      }
    }
    if (lane.position < order.end && order.end !== Infinity && !this.closed) {
      throw new NetworkError("network", `${this.supply.source.hostName} cut a reply short; try again`);
    }
  }

  /** Tells the scheduler how far the pump has come. */
  report(now: number): void {
    if (!this.copying || this.closed) return;
    const { position, pulse } = this.exchange!.cursor;
    this.#scheduler.advanced(this.lane, position);
    if (pulse !== this.#pulse) this.lane.aliveAt = now;
    this.#pulse = pulse;
  }

  /** Tells the pump how far it may go. */
  obey(): void {
    if (this.closed) return;
    if (this.copying) this.exchange!.cursor.limit = this.lane.limit;
    else if (!this.#mustWait()) this.#resume?.();
  }

  close(): void {
    this.closed = true;
    this.#abort?.abort();
    this.exchange?.close();
    this.#resume?.();
  }

  #mustWait(): boolean {
    return !this.closed && this.lane.parked && this.lane.position < this.lane.reach;
  }
}
