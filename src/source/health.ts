import { shownUrl } from "../http/url.ts";
import type { Network } from "../net/network.ts";
import { classify, isCrowding, isRemote, isTransient } from "../net/failure.ts";
import type { Retries } from "../net/retry.ts";
import type { Ending } from "../schedule/scheduler.ts";
import type { Segment } from "../schedule/segment.ts";
import { HttpError } from "../util/errors.ts";
import { RangeIgnored, type Source } from "./source.ts";

/** Rounds in which ranges were answered with something else, after which no more are tried. */
const IGNORED_ROUNDS = 3;
/** Requests that fail with nothing, beyond those that succeed, which show a limit on connections. */
const FRUITLESS_REQUESTS = 3;

/** Decides what the failures of one source's requests mean. */
export class SourceHealth {
  /** Why the source is of no more use, once it is not. */
  exhausted: Error | undefined;
  /** No request is to be sent before this time. */
  heldUntil = 0;
  /** Failed rounds since it last delivered. */
  failedRounds = 0;
  readonly #source: Source;
  readonly #network: Network;
  readonly #retries: Retries;
  #failedAt = -Infinity;
  #receivedThen = 0;
  #ignoredRounds = 0;
  #fruitless = 0;

  constructor(source: Source, network: Network) {
    this.#source = source;
    this.#network = network;
    this.#retries = network.countRetries();
  }

  answered(isPartial: boolean): void {
    if (isPartial) this.#ignoredRounds = 0;
    this.#fruitless = Math.max(0, this.#fruitless - 1);
  }

  /** Takes note of a request's failure, and says what the scheduler is to make of it. Throws what is not the source's. */
  failed(segment: Segment, error: unknown, now: number): Ending {
    if (!isRemote(error) && classify(error) !== "descriptors") throw error;
    this.#network.notice("debug", (error as Error).message);
    const { segments, received } = segment.source;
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
      if (delay === undefined && isAlone) this.exhausted = error as Error;
      if (isAlone && ++this.failedRounds > 1) this.#source.forgetTarget();
      // The requests that the host does accept go on being replaced as they end.
      if (isAlone || !(isCrowding(error) || isFinal)) {
        this.heldUntil = now + (delay ?? segment.source.patience);
      }
    }
    // Some servers turn surplus connections away by just closing them.
    this.#fruitless = segment.received > 0 || isIgnored ? 0 : this.#fruitless + 1;
    return isFinal
      ? "refused"
      : isCrowding(error) || this.#fruitless >= FRUITLESS_REQUESTS
      ? "busy"
      : "failed";
  }

  #givesUpRanges(): boolean {
    const source = this.#source;
    if (source.rangesDisabled) return false;
    if (source.hasConfirmedRanges) {
      if (
        ++this.#ignoredRounds < Math.min(IGNORED_ROUNDS, (this.#network.settings.retries ?? Infinity) + 1)
      ) {
        return false;
      }
      this.#network.notice("warn", `${shownUrl(source.url)} no longer serves ranges; using one stream`);
    }
    source.disableRanges();
    this.#reset();
    return true;
  }

  #reset(): void {
    this.#retries.reset();
    this.failedRounds = 0;
  }
}
