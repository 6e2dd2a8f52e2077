import { judgeAfterSamples, type Verdict, type Version } from "../../identity/version.ts";
import { isRemote } from "../../net/failure.ts";
import { discard } from "../../net/request.ts";
import { ChangedError } from "../../util/errors.ts";
import { onAbort } from "../../util/system.ts";
import { later } from "../../util/timers.ts";
import type { Contributor } from "./contributor.ts";

const FIRST_BYTE = { start: 0, end: 1 };
const LONGEST_WAIT = 10_000;

/** What a request for one byte has shown: a verdict on the file's version, or the failure. */
export interface Ping {
  verdict?: Verdict;
  isPartial?: boolean;
  error?: unknown;
  answeredAt: number;
}

/** Sends the pings that the scheduler asks for, one at a time to each source. */
export class Pinger {
  readonly #onChanged: (error: ChangedError) => void;
  readonly #onReply: () => void;
  /** The sources that have a ping under way, or are to get no more. */
  readonly #barred = new Set<Contributor>();
  #abort: AbortController | undefined;

  constructor(onChanged: (error: ChangedError) => void, onReply: () => void) {
    this.#onChanged = onChanged;
    this.#onReply = onReply;
  }

  async send(contributor: Contributor): Promise<void> {
    if (this.#barred.has(contributor) || contributor.health.isRefusing) return;
    this.#barred.add(contributor);
    const { signal } = this.#abort ??= new AbortController();
    const { error, isPartial } = await ping(contributor, signal);
    if (error instanceof ChangedError) this.#onChanged(error);
    // None follows a refusal or a whole file in reply: a link that allows few requests must not lose them to measuring.
    if (!isRemote(error) && isPartial !== false) this.#barred.delete(contributor);
    if (!signal.aborted) this.#onReply();
  }

  stop(): void {
    this.#abort?.abort();
  }
}

/** Asks a source for the file's first byte, and gives the reply's time to the scheduler. Never rejects. */
export async function ping({ source, stats }: Contributor, signal: AbortSignal): Promise<Ping> {
  const sentAt = performance.now();
  const rate = stats.takeConnection();
  try {
    const reply = await withDeadline(
      stats.patience,
      signal,
      (stop) => source.requestPart(FIRST_BYTE, stop, "sample"),
    );
    const answeredAt = performance.now();
    stats.latency.add(sentAt, reply.latency, reply.request.isWarm, true);
    await discard(reply);
    if (reply.facts.partial) stats.returnConnection(rate);
    return { verdict: reply.verdict, isPartial: reply.facts.partial, answeredAt };
  } catch (error) {
    return { error, answeredAt: performance.now() };
  }
}

/**
 * Whether a source with no ranges and no settled date has changed its file. An export that is made anew has another
 * ETag, and perhaps another size, in every reply; a changed file has the same new one twice.
 */
export async function hasNewEtag({ source, stats }: Contributor, signal: AbortSignal): Promise<boolean> {
  const versions: Version[] = [source.evidence.first!];
  while (versions.length < 3) {
    const { facts, request } = await withDeadline(
      stats.patience,
      signal,
      (stop) => source.request(FIRST_BYTE, stop, "sample"),
    );
    request.close();
    if (facts.etag === versions[0].etag) return false;
    versions.push(facts);
  }
  return judgeAfterSamples(versions) === "different";
}

/** The download succeeds even if this request fails, so its reply is not waited for long. */
async function withDeadline<T>(
  patience: number,
  signal: AbortSignal,
  ask: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const stop = new AbortController();
  const stopListening = onAbort(signal, () => stop.abort());
  const cancel = later(Math.min(4 * patience, LONGEST_WAIT), () => stop.abort());
  try {
    return await ask(stop.signal);
  } finally {
    cancel();
    stopListening();
  }
}
