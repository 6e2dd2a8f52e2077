import { type Sample, SAMPLE_SIZE, samplesAgree, spreadOver } from "../../identity/samples.ts";
import { readSpan } from "../../sink/target.ts";
import type { Sink } from "../../sink/sink.ts";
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
  /** The ring may overwrite what lies before this. */
  floor = 0;

  constructor(sink: Pick<Sink, "target" | "done" | "window">, size = Infinity) {
    this.#sink = sink;
    this.#size = size;
    this.#isRing = sink.window < size;
    if (this.#isRing) this.#awaited = spreadOver([{ start: 0, end: size === Infinity ? SAMPLE_SIZE : size }]);
  }

  /** Has the bytes from `start` on be among the samples, once they have arrived. */
  mark(start: number): void {
    start = Math.max(start, this.floor);
    if (start < this.#size) this.#awaited.push({ start, end: Math.min(this.#size, start + SAMPLE_SIZE) });
  }

  /**
   * A change happens at a moment, not at a place, so places alone may miss all the old bytes. The bytes before `end`
   * have just arrived: they are marked whenever the sink has doubled since the last such mark.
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
    this.floor = Math.max(0, this.#sink.done.front - SAMPLE_SIZE);
  }

  /** Samples from all over what has arrived, and from the marked places. */
  samples(): Sample[] {
    const { done } = this.#sink;
    const spans = this.#isRing
      ? [{ start: this.floor, end: Math.min(done.front, this.floor + SAMPLE_SIZE) }]
      : [...spreadOver(done.list), ...this.#awaited.filter((span) => this.#has(span))];
    const fresh = spans.filter(({ start, end }) => start < end).map((span) => this.#read(span));
    return [...new Map([...this.#kept, ...fresh].map((sample) => [sample.start, sample])).values()];
  }

  /** Whether `remote` agrees with all that is held of its bytes: for a ring, the samples. */
  agrees(remote: Sample): boolean {
    if (this.#isRing) return this.samples().every((sample) => samplesAgree(sample, remote));
    const [from, to] = [remote.start, remote.start + remote.bytes.length];
    return this.#sink.done.list.every(({ start, end }) =>
      end <= from || start >= to ||
      samplesAgree(this.#read({ start: Math.max(start, from), end: Math.min(end, to) }), remote)
    );
  }

  #has({ start, end }: Span): boolean {
    return this.#sink.done.gaps(start, end).length === 0;
  }

  #read({ start, end }: Span): Sample {
    return { start, bytes: readSpan(this.#sink.target, start, end) };
  }
}
