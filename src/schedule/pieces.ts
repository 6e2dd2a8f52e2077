// How many bytes a request asks for, and which.
import { clamp } from "../util/meter.ts";
import type { Span } from "../util/spans.ts";
import { FEW, WASTE_BUDGET } from "./controller.ts";
import type { Latency } from "./latency.ts";
import type { SourceStats } from "./source_stats.ts";

/** Less than this is not worth a request of its own. */
export const MIN_PIECE: number = 32 << 10;
/** A file of this size has arrived before a second connection could answer, unless the first is very slow. */
export const SMALL_FILE: number = 1 << 20;
const LARGE_FILE = 128 * SMALL_FILE;
/** Each request costs its connection a round trip, so a piece is divided no further when it would last this few. */
export const LAST_PIECE_ROUNDS = 8;
const GOLDEN_RATIO = 0.618034;

/** What stays the same for a whole download. */
export interface Shape {
  /** Infinite until the end of a stream of unknown length. */
  size: number;
  /** Whether a consumer follows the contiguous front. */
  isOrdered: boolean;
  /** How far past the consumer bytes may be written. */
  window: number;
  maxConnections: number;
  /** Bytes a millisecond that the processor can take in. */
  machineRate: number;
}

/** How the download stands. */
export interface Forecast {
  missing: number;
  /** The sum of the rates, in bytes a millisecond, of all the connections that there are to be; 0 if unknown. */
  capacity: number;
  connections: number;
}

/**
 * How many scouts a download affords, and how much each asks for. They take the file's last bytes. If no other request
 * follows, the first one is cancelled just before those bytes, when the server may have sent them already. In a small
 * file they are then all wasted, so its scouts get a smaller share.
 */
export function scouting(
  shape: Shape,
  missing: number,
  { isFar }: Latency,
): { count: number; piece: number } {
  const budget = WASTE_BUDGET * Math.min(missing, shape.window);
  // The check after the last byte is sent early on the scouts' idle connections, which saves most on a far path.
  const costOfOne = isFar ? 2 * MIN_PIECE : SMALL_FILE / 4;
  const count = missing < SMALL_FILE ? 0 : clamp(Math.floor(budget / costOfOne), 1, FEW - 1);
  const piece = clamp(budget / count * Math.min(1, missing / LARGE_FILE), MIN_PIECE, 4 * SMALL_FILE);
  return { count, piece: Math.ceil(Math.min(piece, budget)) };
}

/**
 * Milliseconds that a piece should take. Rates drift, so a connection takes half of its share of what is left, and
 * comes back for more. All then end together, without any being closed.
 */
function pieceDuration(
  shape: Shape,
  { missing, capacity }: Forecast,
  source: SourceStats,
  stagger: number,
): number {
  const left = missing / capacity;
  // A longer wait than this is a queue or a lost packet, and the path stays busy during it.
  const gap = Math.min(source.latency.current, 1.25 * source.roundTrip);
  // Where the host allows no spare connection to fill the gaps between requests, each gap is lost time.
  const isTight = source.limits.requests < Math.min(source.controller.width, FEW + 1);
  const share = shape.isOrdered ? stagger / 4 : isTight ? 1 : stagger / 2;
  const duration = left > LAST_PIECE_ROUNDS * gap
    ? Math.max(left * share, LAST_PIECE_ROUNDS / 2 * gap * stagger)
    : left;
  // The other half of the window lets the rest go on while the piece at the front finishes.
  return Math.min(Math.max(gap, Math.min(duration, left - gap / 2)), shape.window / 2 / capacity * stagger);
}

/** The bytes to claim for a connection that carries `rate`, or whose rate is unknown. `index` counts the pieces. */
export function pieceSize(
  shape: Shape,
  forecast: Forecast,
  source: SourceStats,
  rate?: number,
  index = 0,
): number {
  const { missing, connections, capacity } = forecast;
  // Pieces of one length would all end together, and leave the path idle for a round trip.
  const stagger = 1.25 - (index * GOLDEN_RATIO % 1) / 2;
  // A mirror that has just begun may soon share its speed among many more connections.
  const sharers = source.controller.isStarting && source.width > 1 ? shape.maxConnections : connections;
  const cautious = Math.min(missing / 4, shape.window / 2) / sharers * stagger;
  const size = capacity === 0
    ? cautious
    : (rate ?? source.typicalRate) * pieceDuration(shape, forecast, source, stagger);
  return Math.ceil(Math.max(MIN_PIECE, rate === undefined ? Math.min(size || cautious, cautious) : size));
}

/** About `size` bytes of `gap`, from its start or its end. A remainder that is not worth a request goes with them. */
export function cutPiece(gap: Span, size: number, fromEnd: boolean): Span {
  if (gap.end - gap.start <= size + Math.min(size / 8, 8 * MIN_PIECE)) return gap;
  return fromEnd ? { start: gap.end - size, end: gap.end } : { start: gap.start, end: gap.start + size };
}
