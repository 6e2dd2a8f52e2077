import { ChangedError, ProtocolError } from "../util/errors.ts";
import { shownUrl } from "../http/url.ts";
import { messageOf } from "../util/local_error.ts";
import { sameBytes, type Sample, type Sink } from "../sink/sink.ts";
import { sleep } from "../util/system.ts";
import type { Attempt } from "./attempt.ts";
import type { Source } from "../source/source.ts";
import type { Supply } from "./supply.ts";
import type { Testimony } from "./witness.ts";

/** A mirror that was found to hold the file. */
export interface Admission {
  source: Source;
  latency: number;
  ranged: boolean;
  /** Connections that the check left open. */
  warm: number;
}

/** Checks mirrors against the source that opened the download, before a byte of theirs is written. */
export class Mirrors {
  readonly #attempt: Attempt;
  readonly #sink: Sink;
  readonly #supplies: readonly Supply[];
  readonly #spares: Source[];
  /** The mirror that was let in unchecked, as all sources before it had failed without a byte. */
  #heir: Source | undefined;
  #reference: Promise<Sample[]> | undefined;

  /** `supplies` are the sources at work, the opening one first. */
  constructor(attempt: Attempt, sink: Sink, supplies: readonly Supply[]) {
    const { size, decoding, spares } = attempt.opening;
    this.#attempt = attempt;
    this.#sink = sink;
    this.#supplies = supplies;
    this.#spares = size && !decoding ? [...spares] : [];
  }

  get hasSpare(): boolean {
    return this.#spares.length > 0;
  }

  /** Checks the next mirror. One that fails is reported and dropped. */
  async admitNext(): Promise<Admission | undefined> {
    const { session, signal, plan } = this.#attempt;
    const source = this.#spares.shift()!;
    source.first = undefined;
    try {
      const found = await this.#compare(source);
      if (found) {
        source.first = found[0].facts;
        for (const { facts } of found) if (facts.etag) source.aliases.add(facts.etag);
        const latency = Math.max(...found.map((reply) => reply.latency));
        return {
          source,
          latency,
          ranged: source.first.partial,
          warm: source.first.partial ? found.length : 0,
        };
      }
    } catch (error) {
      signal.throwIfAborted();
      if (!(error instanceof ChangedError)) {
        return void session.notice("warn", `dropped a mirror: ${messageOf(error)}`);
      }
    }
    if (source.url === plan.urls[0] && plan.digests.length === 0) {
      throw new ChangedError(
        `${shownUrl(source.url)} is back, and holds another file than its mirror; check them`,
      );
    }
    session.notice("warn", `dropped the mirror ${shownUrl(source.url)}: it holds a different file`);
    return undefined;
  }

  /** The mirror's replies, if its size and bytes are the file's. */
  async #compare(source: Source): Promise<Testimony[] | undefined> {
    const { witness, opening } = this.#attempt;
    const size = opening.size!;
    this.#reference ??= opening.ranged ? this.#sample(this.#supplies[0], size) : Promise.resolve([]);
    const { found, failure } = await witness.survey(source, size);
    if (found.length === 0 || (failure && found[0].facts.partial)) throw failure;
    if (found.some(({ facts }) => facts.size !== size || facts.encoding !== opening.answer.facts.encoding)) {
      return undefined;
    }
    const reference = await this.#reference;
    const pairs = found.flatMap((reply) =>
      reference.filter(({ start }) => start === reply.start).map((sample) => [reply, sample])
    );
    if (!pairs.every(([reply, sample]) => sameBytes(reply.bytes, sample.bytes))) return undefined;
    if (pairs.length === found.length) return found;
    // The first source cannot give samples, so what it has delivered stands in for them.
    const held = await this.#held(source, found[0].facts.partial, pairs.length > 0);
    // That may be little, so it is compared again at the end.
    source.unvouched = true;
    return await witness.confirm(source, held, 1) && found;
  }

  /** Further lanes would slow the samples down, and every mirror waits for them. Their connections are reused. */
  async #sample(opener: Supply, size: number): Promise<Sample[]> {
    opener.sparedUntil = performance.now() + 2 * opener.feed.latency(false) + 100;
    const found = await this.#attempt.witness.survey(opener.source, size).then(
      ({ found }) => found,
      () => [],
    );
    opener.sparedUntil = 0;
    opener.feed.warmConnections += found.length;
    return found;
  }

  /** Samples of what has been written. With nothing else to go by, it waits for as long as any can come. */
  async #held(mirror: Source, hasRanges: boolean, isPartlyChecked: boolean): Promise<Sample[]> {
    for (;;) {
      const held = this.#sink.samples().filter(({ start }) => hasRanges || start === 0);
      if (held.length > 0 || isPartlyChecked) return held;
      const isHeirDue = this.#heir && !this.#supplies.some(({ source }) => source === this.#heir);
      if (!isHeirDue && this.#supplies.every((supply) => supply.exhausted)) {
        if (this.#sink.done.size > 0) {
          throw new ProtocolError(`${shownUrl(mirror.url)} does not serve ranges`);
        }
        this.#heir = mirror;
        return [];
      }
      await sleep(50, this.#attempt.signal);
    }
  }
}
