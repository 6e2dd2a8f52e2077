// How the claims of open requests grow and shrink, and when a request is closed.
import { sum } from "../util/meter.ts";
import { WASTE_BUDGET } from "./controller.ts";
import { cutPiece, LAST_PIECE_ROUNDS, pieceSize } from "./pieces.ts";
import type { Plan } from "./plan.ts";
import type { Segment } from "./segment.ts";

/** How far a measured rate may be below the true one. */
const RATE_ERROR = 1.5;

/** Frees the claim of a request that has gone silent. It stays open until another is answered, as it may only be queued. */
export function checkSilence(plan: Plan, segment: Segment): void {
  const { source } = segment;
  const silence = plan.now - segment.activeAt;
  if (silence <= source.patience || segment.isSilent || !source.hasRanges) return;
  if (segment.answeredAt !== undefined) {
    plan.note(segment, "silent, so its bytes are free");
    segment.isSilent = true;
    segment.limit = segment.position;
  } else if (silence > 3 * source.latency.cold) {
    source.noteSilence(silence);
    source.releaseWaiting();
    plan.giveUp(segment, "no reply");
  }
}

/** A reply that goes on past its claim will be closed anyway, so its claim follows its rate, up or down, at no cost. */
export function resize(plan: Plan, segment: Segment): void {
  const { source, limit, position, end } = segment;
  if (segment.answeredAt === undefined || limit >= end || segment.isSilent) return;
  const isAlone = !source.hasRanges && plan.sources.length === 1;
  const size = isAlone ? Infinity : pieceSize(plan.shape, plan.forecast, source, segment.rate);
  if (limit - position > RATE_ERROR * size && plan.forecast.connections > 1 && source.hasRanges) {
    segment.limit = Math.max(position + size, Math.min(limit, segment.keptUntil));
    return;
  }
  const gap = plan.free().find(({ start }) => start === limit);
  if (!gap) return;
  const ahead = { start: position, end: Math.min(gap.end, end) };
  segment.limit = Math.max(limit, cutPiece(ahead, size, false).end);
}

/** Frees the ends of claims that would finish late: near the end, while others idle, or while a consumer waits. */
export function trim(plan: Plan): void {
  const { sources, segments, forecast: { missing, capacity, connections } } = plan;
  const isIdle = sources.some((source) => plan.hasVacancy(source)) && plan.free().length === 0;
  const gap = Math.max(...sources.map(({ latency }) => latency.current));
  // The connections together cannot go faster than the path has gone, however many they are.
  const speed = Math.min(capacity, sum(sources, ({ controller }) => controller.best || Infinity));
  const left = (isIdle ? sum(segments, (each) => each.limit - each.position) : missing) / speed;
  const isEnding = isIdle || (connections > 1 && left < LAST_PIECE_ROUNDS * gap);
  const due = left + (isIdle ? Math.min(...sources.map(({ nextDelay }) => nextDelay)) : gap);
  const isPathBusy = segments.length > Math.max(1, connections / 2) ||
    sum(segments, ({ rate }) => rate ?? 0) > speed / 2;
  for (const segment of segments) {
    const { source, position, limit, answeredAt } = segment;
    const isAwaited = plan.shape.isOrdered && connections > 1 && position === plan.done.front;
    if (!(isEnding || isAwaited) || !segment.isMeasured || !source.hasRanges) continue;
    // Bytes that wait behind a lost packet make a connection look slow, and a cut would lose all of them.
    const age = plan.now - answeredAt!;
    const rate = Math.max(segment.rate!, isPathBusy ? segment.received / age : 0);
    const isSlow = age > LAST_PIECE_ROUNDS * gap && rate < speed / connections / 4;
    if ((isPathBusy && !isSlow) || !((limit - position) / rate > RATE_ERROR * due + gap)) continue;
    // The request will have to be closed at its new limit, which loses what is in flight.
    const loss = gap * (isSlow ? rate : Math.max(rate, speed / connections));
    if (!isSlow && source.lostToCuts + loss > WASTE_BUDGET / 2 * plan.shape.size) continue;
    source.lostToCuts += loss;
    segment.limit = position + Math.floor(rate * (isEnding ? due : gap));
    segment.isSlow ||= isSlow;
    plan.note(segment, `would end late, so ${limit - segment.limit} bytes are free`);
  }
}

/** Where a source is kept from its share of the connections, the slowest request of one that has too many makes way. */
export function makeWay(plan: Plan): void {
  const { sources, segments } = plan;
  if (segments.length < plan.shape.maxConnections) return;
  const starved = sources.filter((source) =>
    plan.isUsable(source) && source.segments.length < source.width / 2
  );
  const surplus = segments.filter(({ source, isIrreplaceable }) =>
    source.segments.length > source.width && !isIrreplaceable
  );
  const [slowest] = surplus.sort((a, b) => (a.rate ?? 0) - (b.rate ?? 0));
  if (starved.length > 0 && slowest) plan.giveUp(slowest, "as a faster source needs the connection");
}

/** Finds a request that has reached its limit more to do, lets it wait, or closes it. */
export function settle(plan: Plan, segment: Segment): void {
  const { source, position, isSlow, isSilent, isIrreplaceable } = segment;
  if (position >= segment.end || !source.segments.includes(segment)) return;
  const next = plan.segments.find((other) => other.position === position && !other.isAtLimit);
  const isNextPending = next !== undefined && next.answeredAt === undefined;
  if (isNextPending && !isSlow && !isSilent) {
    segment.limit = segment.keptUntil = Math.min(next.limit, segment.end);
    plan.giveUp(next, "as an open reply has reached its bytes");
  }
  const isAlone = plan.segments.length === 1;
  if (!isSlow || isIrreplaceable || source.isRefusing || isAlone) resize(plan, segment);
  if (!segment.isAtLimit) return;

  const free = plan.free();
  const later = free.find(({ start }) => start > position && start < segment.end);
  // No other request can be made, so this one reads on through bytes that are in hand.
  if (later && isAlone && !isSilent && (!source.hasRanges || source.isRefusing)) {
    segment.jump(later.start);
    return resize(plan, segment);
  }
  const isHeld = source.heldUntil > plan.now;
  const waitsForRoom = position === plan.ceiling && free.length === 0 && !isSlow;
  const waitsForSuccessor = isSilent
    ? isNextPending || isHeld || isIrreplaceable
    : isIrreplaceable && (!isAlone || isHeld);
  if (!waitsForRoom && !waitsForSuccessor) plan.giveUp(segment, "it has nothing left to claim");
}
