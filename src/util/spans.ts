/** The bytes from `start` up to, but not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

/** A set of byte positions, kept as sorted spans that do not touch. */
export class Spans {
  readonly list: Span[] = [];

  constructor(spans: Iterable<Span> = []) {
    for (const { start, end } of spans) this.add(start, end);
  }

  add(start: number, end: number): void {
    if (end <= start) return;
    let first = this.list.length;
    while (first > 0 && this.list[first - 1].end >= start) first--;
    let last = first;
    for (; last < this.list.length && this.list[last].start <= end; last++) {
      start = Math.min(start, this.list[last].start);
      end = Math.max(end, this.list[last].end);
    }
    this.list.splice(first, last - first, { start, end });
  }

  /** How many bytes the set holds. */
  get size(): number {
    return this.list.reduce((sum, span) => sum + span.end - span.start, 0);
  }

  /** The first position that is missing. */
  get front(): number {
    return this.list[0]?.start === 0 ? this.list[0].end : 0;
  }

  /** What the set holds between `start` and `end`, in order. */
  within(start: number, end: number): Span[] {
    return this.list.filter((span) => span.start < end && span.end > start)
      .map((span) => ({ start: Math.max(start, span.start), end: Math.min(end, span.end) }));
  }

  /** What is missing between `start` and `end`, in order. */
  gaps(start: number, end: number): Span[] {
    const gaps: Span[] = [];
    for (const span of this.list) {
      if (span.start >= end) break;
      if (span.start > start) gaps.push({ start, end: span.start });
      start = Math.max(start, span.end);
    }
    if (start < end) gaps.push({ start, end });
    return gaps;
  }
}
