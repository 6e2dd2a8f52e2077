import { HostBudget } from "./budget.ts";

/** What a run knows about one host. Times are on the clock of `performance.now()`. */
export class Host extends HostBudget {
  /** No request is sent before this time. */
  pausedUntil = 0;
  hasAnswered = false;
  /** Since when a host that had answered before is out of reach. */
  outageSince: number | undefined;
  /** A download has given up reaching it, so the next ones get one try each. */
  isDown = false;
  /** It once took longer for a first byte than the usual timeout. */
  isSlowToAnswer = false;
  /** What its 403 means while other requests are open: too many connections, or no access. */
  meaningOf403: "busy" | "forbidden" | undefined;
  /** The URL of the first request that went unanswered since the last reply. */
  #unanswered: string | undefined;
  #lastAnswered: string | undefined;

  noteReply(url: URL): void {
    if (this.outageSince !== undefined) this.restore();
    this.hasAnswered = true;
    this.isDown = false;
    this.outageSince = this.#unanswered = undefined;
    this.#lastAnswered = url.href;
  }

  /** A request got no reply. If it was `accepted`, the fault may be one file's: a server can crash on just that. */
  noteSilence(url: URL, wasAccepted: boolean): void {
    this.#unanswered ??= url.href;
    const isOneFilesFault = wasAccepted && url.href === this.#unanswered && url.href !== this.#lastAnswered;
    if (this.hasAnswered && !isOneFilesFault) this.outageSince ??= performance.now();
  }
}
