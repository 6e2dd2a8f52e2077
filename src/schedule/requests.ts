// Which new requests are sent.
import type { Span } from "../util/spans.ts";
import { cutPiece, pieceSize, scouting } from "./pieces.ts";
import type { Plan } from "./plan.ts";
import { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";

const lengthOf = ({ start, end }: Span): number => end - start;

/** Finds a request for some free bytes, as a rule a new one. Returns whether there were any worth it. */
export function assign(plan: Plan, source: SourceStats): boolean {
  const { shape, forecast, segments, ceiling } = plan;
  const free = plan.free();
  if (free.length === 0) return false;
  const isScout = source.scouts > 0 && source.segments.some((each) => !each.isAtLimit);
  // Near the end, a handshake takes longer than the open connections need for the rest.
  const isTooLate = !source.hasIdleConnection &&
    forecast.missing < 2 * source.latency.cold * source.controller.recent;
  if (isTooLate && !isScout && segments.some((each) => !each.isAtLimit && !each.isSlow)) return false;

  const isInOrder = (shape.isOrdered && !isScout) || !source.limits.hasRanges;
  const gap = isInOrder
    ? free[0]
    : free.reduce((best, span) => lengthOf(span) > lengthOf(best) ? span : best);
  const size = isScout
    ? scouting(shape, forecast.missing, source.latency).piece
    : pieceSize(shape, forecast, source, source.nextRate, source.requests);
  // Behind a slow consumer the window opens a little at a time; wait for a piece that is worth a request.
  if (gap.end === ceiling && gap.end < shape.size && lengthOf(gap) < Math.min(size, shape.window / 4)) {
    return false;
  }

  // If an open reply can run on into the gap, take the gap's far end, so that the reply need not be cancelled.
  const before = segments.find((each) =>
    each.limit === gap.start && each.end > each.limit && !each.isSlow && !each.isSilent
  );
  // A new request would be overtaken while it waits for its reply.
  if (before && gap.end - before.position < (before.rate ?? 0) * 1.5 * source.nextDelay && !isScout) {
    before.extendTo(Math.min(gap.end, before.end));
    return true;
  }
  const fromEnd = !isInOrder && before !== undefined;
  const piece = cutPiece(gap, Math.min(size, source.limits.maxRequest), fromEnd);
  // A lone connection asks for all that lies ahead, and claims it as it goes.
  const isAlone = forecast.connections === 1 && !isScout && !fromEnd;
  const end = isAlone ? plan.done.gaps(gap.start, shape.size)[0].end : piece.end;
  const segment = new Segment(source, piece, end, plan.now, source.takeConnection());
  source.add(segment, isScout);
  plan.open.set(segment, source);
  plan.note(source, segment, isScout ? "asked, as a scout" : "asked");
  return true;
}

/** Pings show the queue while no other request does: in each round at the start, and then ever more rarely. */
export function wantsPing(plan: Plan, source: SourceStats): boolean {
  const { controller, latency, segments, rate } = source;
  if (rate === 0 || (!controller.isStarting && controller.width > 1)) return false;
  if (!plan.hasRoom(source) || !segments.every(({ isAnswered }) => isAnswered)) return false;
  const interval = controller.isStarting ? latency.roundTrip : latency.sampledAt - source.startedAt;
  return plan.now - latency.sampledAt >= interval && controller.wouldPay(plan.forecast.missing, latency);
}
