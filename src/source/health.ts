import { shownUrl } from "../http/url.ts";
import { classify, isCrowding, isRemote, isTransient } from "../net/failure.ts";
import type { Network } from "../net/network.ts";
import type { Retries } from "../net/retry.ts";
import type { Ending } from "../schedule/scheduler.ts";
import type { Segment } from "../schedule/segment.ts";
import type { SourceStats } from "../schedule/source_stats.ts";
import { type HaulError, HttpError } from "../util/errors.ts";
import { RangeIgnored, type Source } from "./source.ts";

/** Rounds in which ranges were answered with something else, after which no more are tried. */
const IGNORED_ROUNDS = 3;
/** Fewer requests than this that fail without a byte, beyond those that succeed, may be an accident. */
const FRUITLESS_REQUESTS = 3;
/** Milliseconds before a link that has refused a request for good is tried again beside its open ones. It doubles. */
const FIRST_REST = 2000;

/** Decides what the failures of one source's requests mean for that source. Its host decides how many it may have. */
export class SourceHealth {
  readonly #source: Source;
  readonly #network: Network;
  readonly #retries: Retries;
  #exhausted: Error | undefined;
  #heldUntil = 0;
  #failedRounds = 0;
  #failedAt = -Infinity;
  #receivedThen = 0;
  #ignoredRounds = 0;
  #fruitless = 0;
  #hasAnsweredAgain = false;
  #refusal: { rest: number; until: number } | undefined;

  constructor(source: Source, network: Network) {
    this.#source = source;
    this.#network = network;
    this.#retries = network.countRetries();
  }

  /** Why the source is of no more use, once it is not. */
  get exhausted(): Error | undefined {
    return this.#exhausted;
  }

  /** No request is to be sent before this time. */
  get heldUntil(): number {
    return this.#heldUntil;
  }

  /** Failed rounds since it last delivered. */
  get failedRounds(): number {
    return this.#failedRounds;
  }

  /** Its latest request was refused for good, as a used-up link is. */
  get isRefusing(): boolean {
    return this.#refusal !== undefined;
  }

  /** Whether it should be left with the requests that are open. */
  isResting(now: number): boolean {
    return now < (this.#refusal?.until ?? 0);
  }

  answered(isPartial: boolean): void {
    if (isPartial) this.#ignoredRounds = 0;
    this.#fruitless = Math.max(0, this.#fruitless - 1);
    this.#hasAnsweredAgain = true;
    this.#refusal = undefined;
  }

  /** Takes note of a request's failure, and says what the scheduler is to make of it. Throws a local failure. */
  failed(
    { segments, received, patience }: SourceStats,
    segment: Segment,
    error: unknown,
    now: number,
  ): Ending {
    if (!isRemote(error) && classify(error) !== "descriptors") throw error;
    this.#network.notice("debug", (error as Error).message);
    const isAlone = segments.length === 1;
    const isIgnored = error instanceof RangeIgnored || (error instanceof HttpError && error.status === 416);
    const isFinal = !isTransient(error) && !isIgnored;
    if (received > this.#receivedThen) this.#reset();
    this.#receivedThen = received;
    // Requests that were under way together fail together, and count as one.
    const isNewRound = segment.received === 0 && segment.askedAt > this.#failedAt;
    if (isNewRound) this.#failedAt = now;
    if (isIgnored && isNewRound && this.#givesUpRanges()) return "failed";
    if (isNewRound || (isAlone && segment.received === 0)) {
      const delay = isIgnored ? this.#retries.count() : this.#retries.delayAfter(error);
      if (delay === undefined && isAlone) this.#exhausted = error as Error;
      if (isAlone && ++this.#failedRounds > 1) this.#source.forgetTarget();
      // The requests that the host does accept go on being replaced as they end.
      if (isAlone || !(isCrowding(error) || isFinal)) this.#heldUntil = now + (delay ?? patience);
    }
    this.#fruitless = segment.received > 0 || isIgnored ? 0 : this.#fruitless + 1;
    const isSurplus = isCrowding(error) || this.#reportSurplus(error as HaulError, segment, isFinal);
    if (isFinal) {
      const rest = isSurplus ? 0 : (this.#refusal?.rest ?? 0) * (isNewRound ? 2 : 1) || FIRST_REST;
      this.#refusal = { rest, until: now + rest };
    }
    return isFinal ? "refused" : isSurplus ? "busy" : "failed";
  }

  /**
   * The host hears of 429 and 503 from the network. Other servers turn surplus requests away by closing them, or with a
   * 403, which a link that works only once sends too. Returns whether the failure was reported as one of these.
   */
  #reportSurplus(error: HaulError, { askedAt }: Segment, isFinal: boolean): boolean {
    const host = error.request ? this.#network.host(error.request.origin) : this.#source.host;
    const meaningOf403 = host.meaningOf403 ?? "busy";
    const isSurplus = isFinal
      ? classify(error) === "forbidden" && meaningOf403 === "busy" && this.#hasAnsweredAgain && host.used > 0
      : this.#fruitless >= FRUITLESS_REQUESTS;
    if (isSurplus) host.noteRefusal(askedAt, host.used + 1);
    return isSurplus;
  }

  #givesUpRanges(): boolean {
    const source = this.#source;
    if (source.rangesDisabled) return false;
    if (source.hasConfirmedRanges) {
      const rounds = Math.min(IGNORED_ROUNDS, (this.#network.settings.retries ?? Infinity) + 1);
      if (++this.#ignoredRounds < rounds) return false;
      this.#network.notice("warn", `${shownUrl(source.url)} no longer serves ranges; using one stream`);
    }
    source.disableRanges();
    this.#reset();
    return true;
  }

  #reset(): void {
    this.#retries.reset();
    this.#failedRounds = 0;
  }
}
