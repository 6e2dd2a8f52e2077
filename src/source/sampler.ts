import { shownUrl } from "../http/url.ts";
import type { Sample } from "../identity/samples.ts";
import type { Network } from "../net/network.ts";
import { NetworkError, ProtocolError } from "../util/errors.ts";
import type { Span } from "../util/spans.ts";
import { sleep } from "../util/system.ts";
import { LONGEST_SKIP, RangeIgnored, type Source } from "./source.ts";

const CHUNK_SIZE = 512 << 10;
const MOST_AT_ONCE = 6;

/** The source does not serve the range that a comparison needs. */
export class NoRanges extends ProtocolError {
  constructor(source: Source) {
    super(`${shownUrl(source.url)} does not serve ranges`);
  }
}

export interface SampleOptions {
  /** In place of the run's own. */
  retries?: number;
  /** Told how many milliseconds each reply took. */
  onReply?(latency: number): void;
}

/** Reads parts of the remote file past the sink: to compare them with bytes in hand, or for a zip's directory. */
export class Sampler {
  readonly #network: Network;
  readonly #atOnce: number;
  readonly #signal: AbortSignal;

  constructor(network: Network, maxConnections: number, signal: AbortSignal) {
    this.#network = network;
    this.#atOnce = Math.min(MOST_AT_ONCE, maxConnections);
    this.#signal = signal;
  }

  /** The bytes of `span`, in order. A reply that breaks off or holds less is followed by a request for the rest. */
  async *chunks(source: Source, { start, end }: Span, options: SampleOptions = {}): AsyncGenerator<Sample> {
    const retries = this.#network.countRetries(options.retries);
    while (start < end) {
      try {
        for await (const sample of this.#readReply(source, { start, end }, options)) {
          start += sample.bytes.length;
          retries.reset();
          yield sample;
        }
      } catch (error) {
        this.#signal.throwIfAborted();
        const delay = error instanceof RangeIgnored ? retries.count() : retries.delayAfter(error);
        if (delay === undefined) throw error instanceof RangeIgnored ? new NoRanges(source) : error;
        await sleep(delay, this.#signal);
      }
    }
  }

  async read(source: Source, span: Span, options?: SampleOptions): Promise<Sample> {
    const bytes = new Uint8Array(span.end - span.start);
    for await (const chunk of this.chunks(source, span, options)) {
      bytes.set(chunk.bytes, chunk.start - span.start);
    }
    return { start: span.start, bytes };
  }

  /** Whether all that `source` has in `spans` passes `agrees`. It stops at the first bytes that do not. */
  async compare(
    source: Source,
    spans: Span[],
    agrees: (sample: Sample) => boolean,
    options?: SampleOptions,
  ): Promise<boolean> {
    if (!source.hasRanges) throw new NoRanges(source);
    const waiting = [...spans].reverse();
    const verdict = new AbortController();
    const sampler = new Sampler(this.#network, this.#atOnce, AbortSignal.any([this.#signal, verdict.signal]));
    const { promise: differs, resolve: noteDifference } = Promise.withResolvers<false>();
    const work = async (): Promise<void> => {
      for (let span; (span = waiting.pop());) {
        for await (const sample of sampler.chunks(source, span, options)) {
          if (!agrees(sample)) noteDifference(false);
        }
      }
    };
    try {
      return await Promise.race([
        differs,
        Promise.all(spans.slice(0, this.#atOnce).map(work)).then(() => true),
      ]);
    } finally {
      verdict.abort();
    }
  }

  async *#readReply(source: Source, span: Span, { onReply }: SampleOptions): AsyncGenerator<Sample> {
    const { facts, request, latency } = await source.requestPart(span, this.#signal, "sample");
    onReply?.(latency);
    try {
      let position = facts.span!.start;
      if (position > span.start || span.start - position > LONGEST_SKIP) {
        throw new RangeIgnored(source.hostName);
      }
      for (const end = Math.min(span.end, facts.span!.end); position < end;) {
        const bytes = await request.read(
          Math.min(CHUNK_SIZE, (position < span.start ? span.start : end) - position),
        );
        if (!bytes) throw new NetworkError("network", `${source.hostName} cut a reply short; try again`);
        if (position >= span.start) yield { start: position, bytes };
        position += bytes.length;
      }
      // Reading to the reply's end keeps the connection alive.
      if (position === facts.span!.end) await request.read(1).catch(() => {});
    } finally {
      request.close();
    }
  }
}
