import type { Span, Spans } from "../util/spans.ts";
import { readSpan, type Target } from "../pool/target.ts";

export const SAMPLE_SIZE: number = 16 << 10;

/** A few bytes of the file, to compare another source or version with. */
export interface Sample {
  start: number;
  bytes: Uint8Array;
}

/** How work that runs beside the download reaches it. */
export interface Backchannel {
  /** A consumer has moved on, so there is room for more. */
  wake(): void;
  fail(error: unknown): void;
}

/** Where one attempt at a download puts its bytes. It ends with `commit` or `abort`. */
export interface Sink {
  readonly target: Target;
  /** What the target holds. The engine adds to it, and then calls `advance`. */
  readonly done: Spans;
  /** How far past `consumed` bytes may be written; infinite for a file. */
  readonly window: number;
  readonly consumed: number;
  /** Whether bytes have gone where they cannot be taken back, so that the download cannot start over. */
  readonly isBound: boolean;
  advance(): void;
  samples(): Sample[];
  /** Everything has arrived and was verified. */
  commit(): Promise<void>;
  /** `keep`: what has arrived is sound, and may serve a later run. */
  abort(keep: boolean): Promise<void>;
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

/** Samples of the parts `spans` of `target`. */
export function readSamples(target: Target, spans: Span[]): Sample[] {
  return spreadOver(spans).map(({ start, end }) => ({ start, bytes: readSpan(target, start, end) }));
}

export function sameBytes(one: Uint8Array, other: Uint8Array): boolean {
  return one.length === other.length && one.every((byte, index) => byte === other[index]);
}
