import { type Sample, SAMPLE_SIZE, samplesAgree, spanOf, spreadOver } from "../../identity/samples.ts";
import { readSpan } from "../../sink/target.ts";
import type { Sink } from "../../sink/sink.ts";
import type { BytesInHand, Provenance } from "../../source/sameness.ts";
import type { Span } from "../../util/spans.ts";

/** The bytes that a sink has been given, for comparison with what a source has now. */
export class HeldBytes {
  readonly #sink: Pick<Sink, "target" | "done" | "window">;
  readonly #size: number;
  /** Whether old bytes are overwritten, so that samples have to be copied out in time. */
  readonly #isRing: boolean;
  readonly #kept: Sample[] = [];
  #awaited: Span[] = [];
  #markAt = 0;
  #floor = 0;

  constructor(sink: Pick<Sink, "target" | "done" | "window">, size = Infinity) {
    this.#sink = sink;
    this.#size = size;
    this.#isRing = sink.window < size;
    if (this.#isRing) this.#awaited = spreadOver([{ start: 0, end: size === Infinity ? SAMPLE_SIZE : size }]);
  }

  /** The ring may overwrite what lies before this. */
  get floor(): number {
    return this.#floor;
  }

  /** Adds the bytes at `start` to the samples, once they have arrived. */
  mark(start: number): void {
    start = Math.max(start, this.#floor);
    if (start < this.#size) this.#awaited.push({ start, end: Math.min(this.#size, start + SAMPLE_SIZE) });
  }

  /**
   * If the file changes early on, samples at fixed places may all lie in bytes that arrived after the change. So the
   * bytes before `end`, which have just arrived, are marked too, each time that the sink has doubled.
   */
  markLatest(end: number): void {
    const { size } = this.#sink.done;
    if (size < this.#markAt) return;
    this.#markAt = 2 * size;
    this.mark(end - SAMPLE_SIZE);
  }

  /** To be called whenever the sink has got more, before the ring is written any further. */
  advance(): void {
    if (!this.#isRing) return;
    const arrived = this.#awaited.filter((span) => this.#has(span));
    this.#kept.push(...arrived.map((span) => this.#read(span)));
    this.#awaited = this.#awaited.filter((span) => !arrived.includes(span));
    this.#floor = Math.max(0, this.#sink.done.front - SAMPLE_SIZE);
  }

  /** Samples from all over what has arrived, and from the marked places. */
  samples(): Sample[] {
    const { done } = this.#sink;
    const spans = this.#isRing
      ? [{ start: this.#floor, end: Math.min(done.front, this.#floor + SAMPLE_SIZE) }]
      : [...spreadOver(done.list), ...this.#awaited.filter((span) => this.#has(span))];
    const fresh = spans.filter(({ start, end }) => start < end).map((span) => this.#read(span));
    return [...new Map([...this.#kept, ...fresh].map((sample) => [sample.start, sample])).values()];
  }

  /** What is held at this moment, for a comparison. */
  snapshot(provenance: Provenance): BytesInHand {
    const samples = this.samples();
    const spans = samples.map(spanOf);
    const agrees = (remote: Sample): boolean => samples.every((sample) => samplesAgree(sample, remote));
    return { provenance, spans, places: () => spans, agrees };
  }

  /** Whether `remote` agrees with all that is held of its bytes: for a ring, the samples. */
  agrees(remote: Sample): boolean {
    if (this.#isRing) return this.samples().every((sample) => samplesAgree(sample, remote));
    return this.#sink.done.within(remote.start, remote.start + remote.bytes.length)
      .every((span) => samplesAgree(this.#read(span), remote));
  }

  #has({ start, end }: Span): boolean {
    return this.#sink.done.gaps(start, end).length === 0;
  }

  #read({ start, end }: Span): Sample {
    return { start, bytes: readSpan(this.#sink.target, start, end) };
  }
}
