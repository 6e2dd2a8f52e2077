import { ChangedError, HttpError, NetworkError, ProtocolError } from "../util/errors.ts";
import { compareIdentity } from "../http/reply_facts.ts";
import { shownUrl } from "../http/url.ts";
import type { Sink } from "../sink/sink.ts";
import type { Span } from "../util/spans.ts";
import { type Attempt, StartOver } from "./attempt.ts";
import type { Feed } from "../schedule/feed.ts";
import type { Lane } from "../schedule/lane.ts";
import { backoff, isCrowded, isShortOfDescriptors, isTransient } from "../net/retry.ts";
import type { Ending } from "../schedule/scheduler.ts";
import type { Answer, Source } from "../source/source.ts";

/** Rounds in which ranges were answered with something else, after which no more are tried. */
const UNRANGED_ROUNDS = 3;
/** Requests that fail with nothing, beyond those that succeed, which show a limit on connections. */
const FRUITLESS_REQUESTS = 3;
/** ETags that proved to stand for the same bytes, after which the source's ETags are taken for noise. */
const NOISY_ETAGS = 8;

/** A reply that was sound, but of no use for the range that was asked for. */
class Unusable extends NetworkError {
  constructor(host: string) {
    super("network", `${host} answered a range with something else; try again`);
  }
}

/** A source at work: checks each of its replies, and decides what its failures mean. */
export class Supply {
  readonly source: Source;
  readonly feed: Feed;
  /** Why it is of no more use, once it is not. */
  exhausted: Error | undefined;
  /** Until this time it keeps to one lane. */
  sparedUntil = 0;
  readonly #attempt: Attempt;
  readonly #sink: Sink;
  #failures = 0;
  #failedAt = -Infinity;
  #receivedThen = 0;
  #unranged = 0;
  #fruitless = 0;
  #comparing: Promise<void> | undefined;

  constructor(attempt: Attempt, sink: Sink, source: Source, feed: Feed) {
    this.#attempt = attempt;
    this.#sink = sink;
    this.source = source;
    this.feed = feed;
  }

  /** Tells the feed how many lanes the host allows it now. */
  updateRoom(now: number, isHungry: boolean): void {
    const { feed, source, source: { host } } = this;
    const { sockets } = this.#attempt.session;
    host.relax(now);
    const free = Math.min(...[host, sockets].map((budget) => budget.limit - budget.used - budget.waiting));
    const { target } = feed.controller;
    host.wishes.set(source, isHungry && target >= feed.room ? Infinity : target);
    feed.room = Math.max(1, Math.min(isHungry ? host.share(source) : Infinity, feed.lanes.length + free));
    if (this.sparedUntil > now) feed.room = 1;
    if (host.pausedUntil > now) feed.heldUntil = Math.max(feed.heldUntil, host.pausedUntil);
    if (this.#comparing) feed.heldUntil = Math.max(feed.heldUntil, now + 1);
  }

  /** Asks for what `lane` claims. The reply is of the right version, and holds some of those bytes. */
  async request(lane: Lane, signal: AbortSignal): Promise<Answer> {
    const asked = { start: lane.position, end: this.feed.single ? Infinity : lane.reach };
    const { chunkSize } = this.#attempt.plan;
    const answer = await this.source.request(
      { ...asked, end: Math.min(asked.end, asked.start + chunkSize) },
      signal,
      true,
    );
    try {
      this.#check(answer, asked);
      const { decoding } = this.#attempt.opening;
      if (decoding) await answer.exchange.decode(decoding);
      return answer;
    } catch (error) {
      answer.exchange.close();
      throw error;
    }
  }

  /** Takes note of a lane's failure, and says what the scheduler is to make of it. Throws if it ends the attempt. */
  failed(lane: Lane, error: unknown, now: number): Ending {
    const { session, opening } = this.#attempt;
    const { feed, source } = this;
    if (error instanceof ProtocolError && lane.answeredAt !== undefined) {
      source.plain = true;
      throw new StartOver(error.message, error);
    }
    const isRemote = error instanceof HttpError || error instanceof NetworkError ||
      error instanceof ProtocolError;
    const isMirrorChanged = error instanceof ChangedError && source !== opening.source && feed.received === 0;
    if (!isRemote && !isMirrorChanged && !isShortOfDescriptors(error)) throw error;
    session.notice("debug", (error as Error).message);
    const isAlone = feed.lanes.length === 1;
    const isCrowdedOut = isCrowded(error) &&
      (isShortOfDescriptors(error) ? session.sockets : source.host).used > 0;
    if (feed.received > this.#receivedThen) this.#failures = 0;
    this.#receivedThen = feed.received;
    // Requests that were under way together fail together, and count as one.
    if (lane.received === 0 && lane.askedAt > this.#failedAt) {
      this.#failedAt = now;
      this.#failures += isCrowdedOut ? 0.1 : 1;
      if (error instanceof Unusable || (error instanceof HttpError && error.status === 416)) {
        this.#noteUnranged();
      }
      feed.heldUntil = now + backoff(Math.ceil(this.#failures), isAlone);
    }
    const isFinal = !isTransient(error) && !(error instanceof HttpError && error.status === 416);
    if (isAlone && (isFinal || this.#failures > session.retries)) this.exhausted = error as Error;
    if (isAlone && this.#failures > 1) source.forgetTarget();
    // Some servers turn surplus connections away by just closing them.
    this.#fruitless = lane.received > 0 || error instanceof Unusable ? 0 : this.#fruitless + 1;
    return isFinal
      ? "refused"
      : isCrowded(error) || this.#fruitless >= FRUITLESS_REQUESTS
      ? "busy"
      : "failed";
  }

  /** Where no validator vouched for the pieces, makes sure that the source still holds what was written. */
  async recheck(): Promise<void> {
    if (!this.source.unvouched || this.feed.single || this.feed.received === 0 || this.exhausted) return;
    const replies = await this.#attempt.witness.confirm(this.source, this.#sink.samples()).catch((error) => {
      if (!(error instanceof ProtocolError)) throw error;
      // It has stopped serving ranges, so only one stream can still show that the bytes belong together.
      this.source.plain = true;
      throw new StartOver(error.message, error);
    });
    if (!replies) throw this.source.changed();
  }

  #check({ facts }: Answer, asked: Span): void {
    const { source, feed } = this;
    const { span } = facts;
    const sameEncoding = facts.encoding === source.first!.encoding;
    source.refuseErrorPage(facts);
    if (feed.single && (!sameEncoding || !span || span.start > asked.start || span.end <= asked.start)) {
      const error = new Unusable(source.hostName);
      if (source.plain && sameEncoding) throw span ? source.changed() : error;
      source.plain = true;
      throw sameEncoding ? error : new StartOver(`${source.hostName} changed its encoding`, error);
    }
    if (!sameEncoding || !span || span.start >= asked.end || span.end <= asked.start) {
      throw new Unusable(source.hostName);
    }
    const isVouched = source.vouchesFor(facts) || source.aliases.size >= NOISY_ETAGS;
    if (!feed.single && !facts.partial && asked.start > 0) throw new Unusable(source.hostName);
    if (feed.single && this.#sink.done.size > 0 && compareIdentity(source.first!, facts) !== "same") {
      const error = new NetworkError(
        "network",
        `the connection to ${source.hostName} broke, and it cannot resume`,
      );
      throw new StartOver(error.message, error);
    }
    if (!isVouched && !feed.single) {
      this.#comparing ??= this.#compareBytes(facts.etag!).finally(() => this.#comparing = undefined);
      throw new NetworkError("network", `${source.hostName} sent another ETag; try again`);
    }
    if (facts.partial) this.#unranged = 0;
    this.#fruitless = Math.max(0, this.#fruitless - 1);
  }

  /** Admits an ETag if the source, asked again, gives the bytes that are in hand. */
  async #compareBytes(etag: string): Promise<void> {
    const { witness, backchannel } = this.#attempt;
    const { source } = this;
    try {
      // Any node of a cluster may answer, so it can take a few rounds to hear from the one in question.
      for (
        let round = 0;
        round < 3 && !source.aliases.has(etag) && source.aliases.size < NOISY_ETAGS;
        round++
      ) {
        const replies = await witness.confirm(source, this.#sink.samples());
        if (!replies) throw source.changed();
        for (const { facts } of replies) if (!source.vouchesFor(facts)) source.aliases.add(facts.etag!);
      }
      // Equal samples do not prove that nothing changes later.
      source.unvouched = true;
      if (source.aliases.size > 0) this.#failures = 0;
    } catch (error) {
      if (error instanceof ChangedError) backchannel.fail(error);
    }
  }

  #noteUnranged(): void {
    if (++this.#unranged < Math.min(UNRANGED_ROUNDS, this.#attempt.session.retries + 1) || this.feed.single) {
      return;
    }
    this.feed.single = true;
    this.source.plain = true;
    this.#failures = 0;
    this.#attempt.session.notice(
      "warn",
      `${shownUrl(this.source.url)} no longer serves ranges; using one stream`,
    );
  }
}
