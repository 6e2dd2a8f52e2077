import type { Span } from "../util/spans.ts";
import { type Feed, median } from "./feed.ts";
import type { Lane } from "./lane.ts";

/** A lane this many times slower than its like is replaced. */
const SLOW = 4;

/** How long a new connection may be slow: TCP needs about a dozen round trips to bring it up to speed. */
export function graceFor(feed: Feed): number {
  return Math.max(300, 4 * feed.latency(false));
}

/** Whether `lane` should make way for a fresh connection: it is silent, or far slower than its source can be. */
export function isStraggler(lane: Lane, now: number): boolean {
  const { feed } = lane;
  const latency = feed.latency(false);
  if (now - lane.aliveAt > Math.max(feed.patience, 4 * latency)) return true;
  const grace = graceFor(feed);
  if (lane.age(now) < grace || lane.limit - lane.position < lane.sustainedRate * 2 * latency) return false;
  const siblings = feed.lanes.filter((other) => other !== lane && !other.parked && other.age(now) >= grace);
  const slowness = SLOW * lane.sustainedRate;
  if (slowness < median(siblings.map((other) => other.sustainedRate))) return true;
  // The whole path may have slowed down, so going by memory alone replaces one lane at a time.
  return lane.age(now) > 4 * grace && now - feed.replacedAt > 4 * grace && !feed.controller.probing &&
    2 * slowness < feed.laneRate(feed.lanes.length);
}

/** When `lane` should deliver again and how fast, going by what it has shown or else by its source. */
function forecast(lane: Lane, now: number): { delay: number; rate: number } {
  const { feed } = lane;
  const delay = lane.isWaiting ? Math.max(0, lane.askedAt + feed.latency(lane.warm) - now) : 0;
  const usual = feed.laneRate(feed.lanes.length);
  const isSpeedingUp = lane.age(now) < graceFor(feed) && lane.isSpeedingUp;
  return { delay, rate: isSpeedingUp ? Math.max(usual, lane.rate ?? 0) : lane.rate ?? usual };
}

/** Milliseconds until `lane` reaches its limit; 0 while nothing is known about its speed. */
export function finishingTime(lane: Lane, now: number): number {
  const { delay, rate } = forecast(lane, now);
  if (rate === 0 && lane.rate === undefined) return 0;
  return delay + (lane.limit - lane.position) / Math.max(rate, 1e-6);
}

/**
 * Where to cut the claim of `victim` so that it and a new lane of `thief` finish together; nothing if that would
 * save too little to pay for a request and a dropped connection.
 */
function fairCut(victim: Lane, thief: Feed, now: number): number | undefined {
  const latency = thief.latency(thief.warmConnections > 0);
  const { delay, rate } = forecast(victim, now);
  const thiefRate = thief.laneRate(thief.lanes.length + 1) || rate || 1;
  const rest = victim.limit - victim.position;
  const together = (rest + rate * delay + thiefRate * latency) / (rate + thiefRate);
  const share = Math.floor(rate * Math.max(0, together - delay));
  const kept = share < 4096 ? 0 : share;
  // Exchanging one unanswered request for another of the same source could go on for ever.
  if (kept >= rest || (kept === 0 && victim.isWaiting && victim.feed === thief)) {
    return undefined;
  }
  const alone = finishingTime(victim, now);
  const saved = alone - (latency + (rest - kept) / thiefRate);
  return saved < Math.max(15, latency / 2, alone / 8) ? undefined : victim.position + kept;
}

/** Takes the end of the claim that would finish last, for a new lane of `thief`, if that saves time. */
export function steal(lanes: Lane[], thief: Feed, chunkSize: number, now: number): Span | undefined {
  let victim: Lane | undefined;
  let latest = 0;
  for (const lane of lanes) {
    const time = lane.parked ? 0 : finishingTime(lane, now);
    if (time > latest) [victim, latest] = [lane, time];
  }
  const cut = victim && fairCut(victim, thief, now);
  if (!victim || cut === undefined) return undefined;
  const span = { start: cut, end: Math.min(victim.limit, cut + chunkSize) };
  victim.outpaced ||= cut - victim.position < (victim.limit - cut) / 4;
  victim.limit = cut;
  return span;
}
