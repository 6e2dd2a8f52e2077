// Which new requests are sent.
import type { Span } from "../util/spans.ts";
import { PAYBACK_ROUNDS } from "./controller.ts";
import { cutPiece, pieceSize, scouting } from "./pieces.ts";
import type { Plan } from "./plan.ts";
import { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";

const lengthOf = ({ start, end }: Span): number => end - start;

/** Opens a request for free bytes. Returns whether there were any worth one. */
export function assign(plan: Plan, source: SourceStats): boolean {
  const { shape, forecast, segments, ceiling } = plan;
  const free = plan.free();
  if (free.length === 0) return false;
  const isScout = source.scouts > 0 && source.segments.some((each) => !each.isAtLimit);
  // Near the end, a handshake takes longer than the connections at work need for the rest.
  const isTooLate = source.idle.length === 0 &&
    forecast.missing < 2 * source.latency.cold * source.controller.recent;
  if (isTooLate && !isScout && segments.some((each) => !each.isAtLimit && !each.isSlow)) return false;

  const isInOrder = (shape.isOrdered && !isScout) || !source.hasRanges;
  const gap = isInOrder
    ? free[0]
    : free.reduce((best, span) => lengthOf(span) > lengthOf(best) ? span : best);
  const size = isScout
    ? scouting(shape, forecast.missing, source.latency).piece
    : pieceSize(shape, forecast, source, source.idle.at(-1), source.requests);
  // Behind a slow consumer the window opens a little at a time; wait for a piece that is worth a request.
  if (gap.end === ceiling && gap.end < shape.size && lengthOf(gap) < Math.min(size, shape.window / 4)) {
    return false;
  }

  // A reply that can run on into the gap is left to, so that it need not be closed.
  const fromEnd = !isInOrder &&
    segments.some((each) =>
      each.limit === gap.start && each.end > each.limit && !each.isSlow && !each.isSilent
    );
  const piece = cutPiece(gap, Math.min(size, source.maxRequest), fromEnd);
  const segment = new Segment(source, piece, plan.now, source.idle.pop());
  // A lone connection asks for all that lies ahead, and claims it as it goes.
  if (forecast.connections === 1 && !isScout && !fromEnd) {
    segment.end = plan.done.gaps(gap.start, shape.size)[0].end;
  }
  if (isScout) source.scouts--;
  source.requests++;
  source.segments.push(segment);
  plan.open.push(segment);
  plan.note(segment, isScout ? "asked, as a scout" : "asked");
  return true;
}

/** In each round until the path is known, then ever more rarely, to follow the queue while no other request does. */
export function wantsPing(plan: Plan, source: SourceStats): boolean {
  const { controller: { phase, width }, latency: { sampledAt, roundTrip }, segments, rate } = source;
  if (source.isPinging || source.isRefusing || rate === 0 || (phase !== "start" && width > 1)) return false;
  if (!plan.hasRoom(source) || segments.some(({ answeredAt }) => answeredAt === undefined)) return false;
  const interval = phase === "start" ? roundTrip : sampledAt - source.startedAt;
  return plan.now - sampledAt >= interval && plan.forecast.missing / rate > PAYBACK_ROUNDS * roundTrip;
}
