import { NetworkError, ProtocolError } from "../util/errors.ts";
import type { ReplyFacts } from "../http/reply_facts.ts";
import { shownUrl } from "../http/url.ts";
import { sameBytes, type Sample, spreadOver } from "../sink/sink.ts";
import type { Span } from "../util/spans.ts";
import type { Network } from "../net/network.ts";
import type { Source } from "../source/source.ts";

/** The most that is read and thrown away to reach a sample in a reply that begins before it. */
const LONGEST_SKIP = 1 << 20;

/** Bytes as one reply gave them. */
export interface Testimony extends Sample {
  facts: ReplyFacts;
  latency: number;
}

/** Fetches small parts of the file into memory, to tell whether two sources or versions hold the same bytes. */
export class Witness {
  readonly #session: Network;
  readonly #chunkSize: number;
  readonly #signal: AbortSignal;

  constructor(session: Network, chunkSize: number, signal: AbortSignal) {
    this.#session = session;
    this.#chunkSize = chunkSize;
    this.#signal = signal;
  }

  /** The bytes of `span`. A server that sends less at a time is asked for the rest. */
  async read(source: Source, span: Span, retries?: number): Promise<Testimony> {
    const bytes = new Uint8Array(span.end - span.start);
    for (let filled = 0;;) {
      const start = span.start + filled;
      const rest = { start, end: Math.min(span.end, start + this.#chunkSize) };
      const part = await this.#session.persist(
        source.url,
        () => this.#readOnce(source, rest),
        this.#signal,
        retries,
      );
      bytes.set(part.bytes, filled);
      filled += part.bytes.length;
      if (filled === bytes.length) return { ...part, start: span.start, bytes };
    }
  }

  /** What `source` has at the places that stand for a file of `size` bytes. Places that fail are left out. */
  async survey(source: Source, size: number): Promise<{ found: Testimony[]; failure?: unknown }> {
    const results = await Promise.allSettled(
      spreadOver([{ start: 0, end: size }]).map((span) => this.read(source, span, 1)),
    );
    this.#signal.throwIfAborted();
    return {
      found: results.flatMap((result) => result.status === "fulfilled" ? [result.value] : []),
      failure: results.find((result) => result.status === "rejected")?.reason,
    };
  }

  /** The replies of `source` if it holds all of `samples`; nothing if it holds other bytes. */
  async confirm(source: Source, samples: Sample[], retries?: number): Promise<Testimony[] | undefined> {
    const replies = await Promise.all(
      samples.map(({ start, bytes }) => this.read(source, { start, end: start + bytes.length }, retries)),
    );
    return replies.every((reply, index) => sameBytes(reply.bytes, samples[index].bytes))
      ? replies
      : undefined;
  }

  async #readOnce(source: Source, span: Span): Promise<Testimony> {
    const { facts, exchange, latency } = await source.request(span, this.#signal);
    try {
      source.refuseErrorPage(facts);
      if (facts.size !== undefined && facts.size !== (source.first?.size ?? facts.size)) {
        throw source.changed();
      }
      const skip = span.start - (facts.span?.start ?? Infinity);
      if (skip < 0 || skip > LONGEST_SKIP || facts.span!.end <= span.start) {
        throw new ProtocolError(`${shownUrl(source.url)} does not serve ranges`);
      }
      const count = Math.min(span.end, facts.span!.end) - facts.span!.start;
      const body = await (facts.span!.end <= span.end ? exchange.readAll(count) : exchange.peek(count));
      if (body.length !== count) {
        throw new NetworkError("network", `${source.hostName} cut a reply short; try again`);
      }
      return { start: span.start, bytes: body.subarray(skip), facts, latency };
    } finally {
      exchange.close();
    }
  }
}
