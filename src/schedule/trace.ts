import type { Segment } from "./segment.ts";
import type { SourceStats } from "./source_stats.ts";

/** Gets one line at a time. */
export type Trace = (line: string) => void;

export function describeSegment({ source, position, limit }: Segment): string {
  return `${source.name} bytes ${position}-${limit}`;
}

/** A round's total, the delay of a request, and each connection's rate: `?` before its reply, `.` until measured. */
export function describeRound({ name, rate, latency, segments }: SourceStats): string {
  const megabytes = (perMillisecond: number): string => (perMillisecond / 1000).toFixed(2);
  const rates = segments.map((segment) =>
    segment.answeredAt === undefined ? "?" : segment.rate === undefined ? "." : megabytes(segment.rate)
  );
  const delay = `delay ${Math.round(latency.current)} ms (idle ${Math.round(latency.roundTrip)})`;
  return `${name} round: ${megabytes(rate)} MB/s, ${delay}, connections ${rates.join(" ")}`;
}
