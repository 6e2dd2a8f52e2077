import { type Span, Spans } from "../util/spans.ts";

export const SAMPLE_SIZE: number = 16 << 10;

/** Some bytes of a file, and where they lie in it. */
export interface Sample {
  start: number;
  bytes: Uint8Array;
}

/** Up to four short spans, spread evenly over `spans` from their first byte to their last. */
export function spreadOver(spans: Span[]): Span[] {
  const total = spans.reduce((sum, span) => sum + span.end - span.start, 0);
  const chosen: Span[] = [];
  for (const share of [0, 1 / 3, 2 / 3, 1]) {
    let offset = Math.floor((total - 1) * share);
    const span = spans.find(({ start, end }) => offset < end - start || (offset -= end - start, false));
    if (!span) continue;
    const start = Math.max(
      span.start,
      chosen.at(-1)?.end ?? 0,
      Math.min(span.start + offset, span.end - SAMPLE_SIZE),
    );
    if (start < span.end) chosen.push({ start, end: Math.min(span.end, start + SAMPLE_SIZE) });
  }
  return chosen;
}

export function spanOf({ start, bytes }: Sample): Span {
  return { start, end: start + bytes.length };
}

/** Whether two samples have the same bytes wherever they overlap. */
export function samplesAgree(one: Sample, other: Sample): boolean {
  const start = Math.max(one.start, other.start);
  const [ours, theirs] = [one, other].map((sample) => sample.bytes.subarray(start - sample.start));
  const count = Math.min(ours.length, theirs.length);
  for (let index = 0; index < count; index++) if (ours[index] !== theirs[index]) return false;
  return true;
}

/** At most `most` spans that cover all of `spans`. The narrowest gaps between them are closed first. */
export function joinNearest(spans: Span[], most: number): Span[] {
  if (spans.length <= most) return spans;
  const { list } = new Spans(spans.toSorted((a, b) => a.start - b.start));
  const gaps = list.slice(1).map(({ start }, index) => ({ start: list[index].end, end: start }));
  const widest = gaps.sort((a, b) => (b.end - b.start) - (a.end - a.start)).slice(0, most - 1);
  return new Spans(widest).gaps(list[0].start, list.at(-1)!.end);
}
