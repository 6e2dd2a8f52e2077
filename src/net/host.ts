import { Budget } from "./budget.ts";
import { Concurrency, type ConcurrencyRange } from "./concurrency.ts";
import type { FailureKind } from "./failure.ts";
import { Leases } from "./leases.ts";

/** Asks a URL again that the host has answered before. */
export type Recheck = () => Promise<unknown>;

/**
 * What a run knows about one host: how many requests it takes, whether it has asked for a pause, and whether it is
 * down. Times are on the clock of `performance.now()`.
 */
export class Host extends Budget {
  readonly leases: Leases = new Leases();
  readonly #concurrency: Concurrency;
  readonly #onLimit: ((line: string) => void) | undefined;
  #pausedUntil = 0;
  #lastAnswered: { url: URL; recheck: Recheck } | undefined;
  /** The URL of the first request that was dropped since the last reply. */
  #firstDropped: string | undefined;
  #isRechecking = false;
  #outageSince: number | undefined;
  /** Whether a failure has left no request open. Until then, the host may be closing only surplus ones. */
  #hasLostAll = false;
  #isOutageMentioned = false;
  #isGivenUp = false;
  #isSlowToAnswer = false;
  #meaningOf403: "busy" | "forbidden" | undefined;
  #redirectsTo: Host | undefined;

  /** `onLimit` is told of each change of the limit, with its reason. */
  constructor(range: ConcurrencyRange, headroom: () => number, onLimit?: (line: string) => void) {
    super(range.initial);
    this.#concurrency = new Concurrency(range, { headroom, workLeft: () => this.leases.workLeft });
    this.#onLimit = onLimit;
  }

  get hasAnswered(): boolean {
    return this.#lastAnswered !== undefined;
  }

  /** See {@link Concurrency.spacing}. */
  get spacing(): number {
    return this.#concurrency.spacing;
  }

  /** No request is sent before this time. */
  get pausedUntil(): number {
    return this.#pausedUntil;
  }

  /** Since when a host that had answered before is out of reach. */
  get outageSince(): number | undefined {
    return this.#outageSince;
  }

  /** A download has given up reaching it, so the next ones get one try each. */
  get isGivenUp(): boolean {
    return this.#isGivenUp;
  }

  /** An export may take minutes to begin. A host that has been quick so far has more likely lost the request. */
  get mayBeSlowToAnswer(): boolean {
    return !this.hasAnswered || this.#isSlowToAnswer;
  }

  /** What its 403 means while other requests are open: too many connections, or no access. */
  get meaningOf403(): "busy" | "forbidden" | undefined {
    return this.#meaningOf403;
  }

  /** The host that served the latest file that was asked for here: this one, or one that it redirects to. */
  get server(): Host {
    return this.#redirectsTo ?? this;
  }

  noteServer(server: Host): void {
    this.#redirectsTo = server;
  }

  /** Any reply shows that the host is up. */
  noteReply(url: URL, recheck: Recheck): void {
    if (this.#outageSince !== undefined && this.#hasLostAll) this.#restore();
    this.#lastAnswered = { url, recheck };
    this.#isGivenUp = this.#isOutageMentioned = this.#hasLostAll = false;
    this.#outageSince = this.#firstDropped = undefined;
  }

  noteServed(latency: number, isWarm: boolean, now: number): void {
    this.#concurrency.served(latency, isWarm, now);
    this.#followLimit("its refusals seem to come at random");
  }

  /** See {@link Concurrency.completed}. */
  noteCompleted(bytes: number, duration: number, now: number): void {
    this.#concurrency.completed(bytes, duration, now);
    this.#followLimit(this.#concurrency.review(this.used, now));
  }

  /** See {@link Concurrency.streamed}. */
  noteStreamed(bytes: number, time: number, now: number): void {
    this.#concurrency.streamed(bytes, time);
    this.#followLimit(this.#concurrency.review(this.used, now));
  }

  /** A request was turned away. It was sent at `sentAt`, as one of `inFlight`. */
  noteRefusal(sentAt: number, inFlight: number): void {
    this.#concurrency.refused(sentAt, Math.max(inFlight, this.used), performance.now());
    this.#followLimit("a request was refused");
  }

  noteTimeout(): void {
    this.#isSlowToAnswer = true;
  }

  /**
   * A request got no reply. A server can crash on just some files, so dropped connections are an outage only once a URL
   * that worked before is dropped too. When a second URL is dropped, that one is asked again to find out.
   */
  noteSilence(url: URL, kind: FailureKind): void {
    const answered = this.#lastAnswered;
    if (!answered) return;
    this.#hasLostAll ||= this.used === 0;
    if (kind !== "dropped" || url.href === answered.url.href) this.#outageSince ??= performance.now();
    else if ((this.#firstDropped ??= url.href) !== url.href && !this.#isRechecking) {
      if (this.#outageSince !== undefined) return;
      this.#isRechecking = true;
      answered.recheck().catch(() => {}).then(() => this.#isRechecking = false);
    }
  }

  /** True once for each outage, when it has lasted `duration` and no request is under way. */
  isOutageDueForMention(duration: number): boolean {
    const isDue = this.used === 0 && performance.now() - (this.#outageSince ?? Infinity) >= duration;
    return isDue && !this.#isOutageMentioned && (this.#isOutageMentioned = true);
  }

  /** A download has used up its retries without reaching the host. */
  giveUp(): void {
    this.#isGivenUp = !this.hasAnswered || this.#outageSince !== undefined;
  }

  /** The download that gave up had only a short try, so the next gets its full retries. */
  giveAnotherChance(): void {
    this.#isGivenUp = false;
  }

  /** A retry has shown what its 403 means. If it is "forbidden", the limit was cut for nothing. */
  learnMeaningOf403(meaning: "busy" | "forbidden"): void {
    if (meaning === "forbidden" && this.#meaningOf403 !== undefined) return;
    this.#meaningOf403 = meaning;
    if (meaning === "forbidden") this.#restore();
  }

  /** Holds back every request for `duration`. Returns false if the host was paused already. */
  pause(duration: number): boolean {
    const now = performance.now();
    const isNew = this.#pausedUntil < now;
    this.#pausedUntil = Math.max(this.#pausedUntil, now + duration);
    return isNew;
  }

  #restore(): void {
    this.#concurrency.restore();
    this.#followLimit("its refusals had another cause");
  }

  #followLimit(reason: string | undefined): void {
    const { limit } = this.#concurrency;
    if (limit === this.limit) return;
    this.#onLimit?.(`may have ${limit} requests at once: ${reason}`);
    this.setLimit(limit);
  }
}
