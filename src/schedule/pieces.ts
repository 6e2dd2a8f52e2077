import type { Span } from "../util/spans.ts";
import type { Feed } from "./feed.ts";
import type { Lane } from "./lane.ts";
import { clamp } from "../util/meter.ts";

/** Less than this is not worth a request of its own, unless a lane crawls. */
export const MIN_PIECE: number = 256 << 10;
/** Bytes a millisecond that a hash or an extraction is assumed to keep up with. */
const CONSUMER_RATE = 400_000;

/** What stays the same for a whole download. */
export interface Shape {
  /** Infinite until the end of a stream of unknown length. */
  size: number;
  /** Whether a consumer follows the contiguous front. */
  ordered: boolean;
  /** How far past the consumer bytes may be written. */
  window: number;
  /** The most bytes in one request. */
  chunkSize: number;
  maxLanes: number;
  /** Whether the machine has no core to spare beside the main thread and the kernel's work. */
  fewCores?: boolean;
}

/** How the download stands. */
export interface Outlook {
  missing: number;
  /** Bytes a millisecond to expect of all sources; 0 while nothing is known. */
  capacity: number;
  /** How many lanes the sources' controllers ask for. */
  lanes: number;
}

/** The largest piece for a lane that carries `share` of the whole flow. */
export function largestPiece(shape: Shape, share: number): number {
  // The slack in the window lets the other lanes go on while the one at the front finishes.
  return Math.min(shape.chunkSize, Math.max(MIN_PIECE / 4, shape.window / 2 * share));
}

/**
 * How many bytes a lane of `feed` should claim: what it can move until the download should end.
 * That makes few requests, and all lanes finish together.
 */
export function pieceSize(shape: Shape, outlook: Outlook, feed: Feed): number {
  const rate = feed.laneRate(feed.wanted);
  const largest = largestPiece(shape, Math.max(1 / outlook.lanes, rate / outlook.capacity || 0));
  if (rate === 0) return Math.floor(Math.min(largest, clamp(outlook.missing / 16, MIN_PIECE, 16 << 20)));
  const left = outlook.missing / outlook.capacity;
  const gap = feed.latency(true);
  let duration = left <= Math.max(8000, 100 * gap) ? left : Math.min(left / 2, 120_000);
  // A step up may prove useless, and its lanes should then end by themselves.
  if (feed.controller.probing) duration = Math.min(duration, Math.max(1000, 8 * feed.latency(false)));
  if (shape.ordered) duration = Math.min(duration, orderedDuration(shape, outlook, feed));
  return Math.ceil(
    Math.min(largest, Math.max(rate * Math.max(duration, gap), Math.min(MIN_PIECE, rate * 100), 4096)),
  );
}

/**
 * The longest that a piece should take while a consumer waits for it. Pieces shrink towards the end, until the
 * consumer needs no longer for the last ones than a request does.
 */
export function orderedDuration(shape: Shape, { missing, capacity }: Outlook, feed: Feed): number {
  const gap = Math.max(feed.latency(true), 10);
  const longest = Math.min(Math.max(2000, 40 * gap), shape.window / capacity / 2);
  // Where no further connections can cover the gaps, each piece more costs a round trip.
  const isTight = feed.controller.isCapped || feed.controller.target >= feed.allowance;
  const shortest = gap * Math.max(2, CONSUMER_RATE / capacity) * (isTight ? 3 : 1);
  return Math.min(longest, Math.max(missing / capacity / (isTight ? 2 : 3) || 0, shortest));
}

/** Which of the `free` bytes a new lane takes, about `piece` of them. Nothing is free from `ceiling` on. */
export function placePiece(
  shape: Shape,
  free: Span[],
  lanes: Lane[],
  piece: number,
  ceiling: number,
): Span | undefined {
  if (free.length === 0) return undefined;
  const length = ({ start, end }: Span): number => end - start;
  const inOrder = shape.ordered || piece === Infinity;
  const gap = inOrder ? free[0] : free.reduce((best, span) => length(span) > length(best) ? span : best);
  // Behind a slow consumer the window opens a little at a time; wait for a piece that is worth a request.
  const isCramped = gap.end === ceiling && gap.end < shape.size;
  if (isCramped && length(gap) < Math.min(piece, shape.window / 4)) return undefined;
  if (
    piece === Infinity || length(gap) <= Math.min(piece + Math.min(piece / 8, MIN_PIECE), shape.chunkSize)
  ) return gap;
  // A lane that can run into the gap keeps its connection for as long as the others stay at the far end.
  const isInPath = !inOrder &&
    lanes.some((lane) => lane.limit === gap.start && lane.reach > lane.limit && !lane.outpaced);
  return isInPath ? { start: gap.end - piece, end: gap.end } : { start: gap.start, end: gap.start + piece };
}
