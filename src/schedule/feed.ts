import { Controller } from "./controller.ts";
import { type Lane, MIN_WINDOW } from "./lane.ts";
import { clamp, Meter } from "../util/meter.ts";

/** How long, in milliseconds, a source's best speeds are remembered. */
const MEMORY = 3000;

/** One source as the scheduler sees it: its lanes, and what has been learnt about its speed. */
export class Feed {
  readonly lanes: Lane[] = [];
  controller: Controller;
  /** The most lanes that the host's budget allows now. Set by the caller, like the next two. */
  room = Infinity;
  /** No lane is opened before this time. */
  heldUntil = 0;
  /** It serves no ranges, so a lane has to run from the first byte. */
  single = false;
  /** It turned a request away for good: the lanes that it has may be its last. */
  sealed = false;
  /** The most lanes that the room and the other sources leave it. */
  allowance = 1;
  received = 0;
  /** How many lanes have a measured speed. */
  flowing = 0;
  /** Connections that finished their reply and wait for another request. */
  warmConnections = 0;
  /** How long a lane may be silent. It doubles with every replacement that brings nothing. */
  patience = 1000;
  replacedAt = -Infinity;
  #coldLatency: number;
  #warmLatency: number;
  #meter: Meter;
  #meterSince: number;
  #sampledAt: number;
  #bestLane = 0;
  #bestTotal = 0;

  constructor(now: number, latency: number) {
    this.controller = new Controller(now);
    this.#coldLatency = latency;
    this.#warmLatency = latency / 2;
    this.#meter = new Meter(now, 0);
    this.#meterSince = this.#sampledAt = now;
  }

  /** How many lanes it is to have. */
  get wanted(): number {
    return Math.min(this.controller.target, this.allowance);
  }

  /** Milliseconds from a request to its reply. */
  latency(warm: boolean): number {
    return warm ? this.#warmLatency : this.#coldLatency;
  }

  noteAnswer(lane: Lane, now: number): void {
    const taken = now - lane.askedAt;
    if (lane.warm) this.#warmLatency += (taken - this.#warmLatency) / 3;
    else this.#coldLatency += (taken - this.#coldLatency) / (taken < this.#coldLatency / 2 ? 1.5 : 5);
    // The first reply may have been slow for reasons of its own, such as a cold cache.
    if (!lane.warm) this.#warmLatency = Math.min(this.#warmLatency, this.#coldLatency);
    // The total is to show what the new number of connections does.
    if (
      this.controller.probing && !lane.warm && this.#meter.span > MIN_WINDOW / 2 && this.#isFirstAnswer(lane)
    ) {
      this.#restartMeter(now);
    }
  }

  /** A lane that was too short to measure still shows what a connection can do at least. */
  noteEnd(lane: Lane, now: number): void {
    if (lane.rate !== undefined) return;
    this.#bestLane = Math.max(this.#bestLane, lane.received / Math.max(MIN_WINDOW, lane.age(now)));
  }

  sample(now: number): void {
    if (this.#meterSince < this.controller.changedAt) this.#restartMeter(this.#sampledAt);
    const longest = Math.max(250, 2 * this.#coldLatency);
    this.#meter.note(now, this.received, clamp((now - this.#meterSince) / 3, MIN_WINDOW, longest));
    const rates: number[] = [];
    for (const lane of this.lanes) {
      lane.sample(now);
      if (lane.rate !== undefined && !lane.parked) rates.push(lane.rate);
    }
    const fading = Math.exp((this.#sampledAt - now) / MEMORY);
    this.#sampledAt = now;
    this.flowing = rates.length;
    if (rates.length === 0 && this.#bestTotal > 0) return;
    this.#bestLane = Math.max(this.#bestLane * fading, median(rates));
    this.#bestTotal = Math.max(this.#bestTotal * fading, this.total ?? 0);
  }

  /** Bytes that were held up are about to come in a rush, which a short reading would take for speed. */
  skipSample(now: number): void {
    if (now - this.#meterSince < 5 * MIN_WINDOW) this.#restartMeter(now);
  }

  /** Bytes a millisecond over all lanes; absent until that can be told. */
  get total(): number | undefined {
    return this.#meter.span >= MIN_WINDOW ? this.#meter.rate : undefined;
  }

  /** The speed to expect of each of `count` lanes; 0 while nothing is known. */
  laneRate(count: number): number {
    if (this.controller.probing) return this.#bestLane;
    return Math.min(this.#bestLane, Math.max(this.#bestTotal, this.#bestLane) / count);
  }

  /** Whether no lane of the controller's last step has been answered yet. */
  get unchanged(): boolean {
    return !this.lanes.some((lane) => this.#isNewcomer(lane) && lane.answeredAt !== undefined);
  }

  /** The average speed of the lanes from before the controller's last step. */
  veteranRate(now: number): number | undefined {
    const veterans = this.lanes.filter((lane) =>
      !this.#isNewcomer(lane) && !lane.parked && lane.rate !== undefined && lane.age(now) >= 1.5 * MIN_WINDOW
    );
    if (veterans.length > 0) return veterans.reduce((sum, lane) => sum + lane.rate!, 0) / veterans.length;
    return this.controller.unit === 0 && this.#bestLane > 0 ? this.#bestLane : undefined;
  }

  /** The middle speed of the lanes of the last step. The older ones' meters still show the time before it. */
  get newcomerRate(): number {
    const newcomers = this.lanes.filter((lane) => this.#isNewcomer(lane) && !lane.parked);
    return median(newcomers.flatMap((lane) => lane.rate ?? []));
  }

  #isNewcomer(lane: Lane): boolean {
    return lane.askedAt >= this.controller.changedAt;
  }

  #isFirstAnswer(lane: Lane): boolean {
    return this.#isNewcomer(lane) && this.#meterSince <= this.controller.changedAt;
  }

  #restartMeter(now: number): void {
    this.#meter = new Meter(now, this.received);
    this.#meterSince = Math.max(now, this.controller.changedAt);
  }
}

/** The upper middle value; 0 for none. */
export function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1] ?? 0;
}
