// How the claims of open requests grow and shrink, and when a request is closed.
import { sum } from "../util/meter.ts";
import { cutPiece, LAST_PIECE_ROUNDS, pieceSize } from "./pieces.ts";
import type { Plan } from "./plan.ts";
import type { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";

/** How far a measured rate may be below the true one. */
const RATE_ERROR = 1.5;

/**
 * Frees the claim of a request that has gone silent. It stays open until another is answered, as it may only be queued.
 * Returns whether a request was given up for having no reply at all.
 */
export function checkSilence(plan: Plan, source: SourceStats, segment: Segment): boolean {
  const silence = segment.silenceAt(plan.now);
  if (silence <= source.patience || segment.isSilent || !source.limits.hasRanges) return false;
  if (segment.isAnswered) {
    plan.note(source, segment, "silent, so its bytes are free");
    segment.markSilent();
  }
  if (segment.isAnswered || silence <= 3 * source.latency.cold) return false;
  source.noteSilence(silence);
  plan.giveUp(segment, "no reply");
  return true;
}

/** A reply that goes on past its claim will be cancelled anyway, so its claim can follow its rate, up or down, at no cost. */
export function resize(plan: Plan, source: SourceStats, segment: Segment): void {
  const { limit, position, end } = segment;
  const { hasRanges } = source.limits;
  if (!segment.isAnswered || limit >= end || segment.isSilent) return;
  const isAlone = !hasRanges && plan.sources.length === 1;
  const size = isAlone ? Infinity : pieceSize(plan.shape, plan.forecast, source, segment.rate);
  if (limit - position > RATE_ERROR * size && plan.forecast.connections > 1 && hasRanges) {
    return segment.shrinkTo(position + size);
  }
  const gap = plan.free().find(({ start }) => start === limit);
  if (gap) segment.extendTo(cutPiece({ start: position, end: Math.min(gap.end, end) }, size, false).end);
}

/**
 * Frees the ends of claims that would finish late: near the end, while others idle, or while a consumer waits. A request
 * that is cut has to be cancelled, which wastes what is in flight. Returns those bytes, which stay within `budget`
 * unless the request is clearly slow.
 */
export function trim(plan: Plan, budget: number): number {
  const { sources, segments, forecast: { missing, capacity, connections } } = plan;
  const isIdle = sources.some((source) => plan.hasVacancy(source)) && plan.free().length === 0;
  const delay = Math.max(...sources.map(({ latency }) => latency.current));
  // The connections together cannot go faster than the path has gone, however many they are.
  const speed = Math.min(capacity, sum(sources, ({ controller }) => controller.best || Infinity));
  const left = (isIdle ? sum(segments, (each) => each.limit - each.position) : missing) / speed;
  const isEnding = isIdle || (connections > 1 && left < LAST_PIECE_ROUNDS * delay);
  const due = left + (isIdle ? Math.min(...sources.map(({ nextDelay }) => nextDelay)) : delay);
  const isPathBusy = segments.length > Math.max(1, connections / 2) ||
    sum(segments, ({ rate }) => rate ?? 0) > speed / 2;
  let wasted = 0;
  for (const [source, segment] of plan.requests) {
    const { position, limit } = segment;
    const isAwaited = plan.shape.isOrdered && connections > 1 && position === plan.done.front;
    if (!(isEnding || isAwaited) || !segment.isMeasured || !source.limits.hasRanges) continue;
    // On a busy path, bytes that wait behind a lost packet make a connection look slow, so its whole life counts.
    const age = segment.ageAt(plan.now);
    const rate = Math.max(segment.rate!, isPathBusy ? segment.received / age : 0);
    const isSlow = age > LAST_PIECE_ROUNDS * delay && rate < speed / connections / 4;
    if ((isPathBusy && !isSlow) || !((limit - position) / rate > RATE_ERROR * due + delay)) continue;
    const inFlight = delay * (isSlow ? rate : Math.max(rate, speed / connections));
    if (!isSlow && wasted + inFlight > budget) continue;
    wasted += inFlight;
    segment.cutAt(position + Math.floor(rate * (isEnding ? due : delay)), isSlow);
    plan.note(source, segment, `would end late, so ${limit - segment.limit} bytes are free`);
  }
  return wasted;
}

/** If one source is far below its share of the connections, closes the slowest request of a source that is above its own. */
export function rebalance(plan: Plan): void {
  if (plan.segments.length < plan.shape.maxConnections) return;
  if (!plan.sources.some((each) => plan.isUsable(each) && each.segments.length < each.width / 2)) return;
  const [slowest] = plan.sources.flatMap(({ segments, width }) => segments.length > width ? segments : [])
    .filter((segment) => segment !== plan.irreplaceable)
    .sort((a, b) => (a.rate ?? 0) - (b.rate ?? 0));
  if (slowest) plan.giveUp(slowest, "as a faster source needs the connection");
}

/** Gives a request that has reached its limit more to do, lets it wait, or closes it. */
export function extendOrClose(plan: Plan, source: SourceStats, segment: Segment): void {
  const { position, isSlow, isSilent } = segment;
  const { hasRanges, isRefusing, heldUntil } = source.limits;
  if (position >= segment.end || !source.segments.includes(segment)) return;
  const isIrreplaceable = segment === plan.irreplaceable;
  const next = plan.segments.find((other) => other.position === position && !other.isAtLimit);
  const isNextPending = next !== undefined && !next.isAnswered;
  if (isNextPending && !isSlow && !isSilent) {
    segment.takeOver(next.limit);
    plan.giveUp(next, "as an open reply has reached its bytes");
  }
  const isAlone = plan.segments.length === 1;
  if (!isSlow || isIrreplaceable || isRefusing || isAlone) resize(plan, source, segment);
  if (!segment.isAtLimit) return;

  const free = plan.free();
  const later = free.find(({ start }) => start > position && start < segment.end);
  // No other request can be made, so this one reads on through bytes that are in hand.
  if (later && isAlone && !isSilent && (!hasRanges || isRefusing)) {
    segment.skipTo(later.start);
    return resize(plan, source, segment);
  }
  const isHeld = heldUntil > plan.now;
  const waitsForRoom = position === plan.ceiling && free.length === 0 && !isSlow;
  const waitsForSuccessor = isSilent
    ? isNextPending || isHeld || isIrreplaceable
    : isIrreplaceable && (!isAlone || isHeld);
  if (!waitsForRoom && !waitsForSuccessor) plan.giveUp(segment, "it has nothing left to claim");
}
