import { judgeAfterSamples, type Verdict, type Version } from "../../identity/version.ts";
import { discard } from "../../net/request.ts";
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

/** Asks a source for the file's first byte, and gives the reply's time to the scheduler. Never rejects. */
export async function ping({ source, stats }: Contributor, signal: AbortSignal): Promise<Ping> {
  const sentAt = performance.now();
  const rate = stats.idle.pop();
  try {
    const reply = await withDeadline(
      stats.patience,
      signal,
      (stop) => source.requestPart(FIRST_BYTE, stop, "sample"),
    );
    const answeredAt = performance.now();
    stats.latency.add(sentAt, reply.latency, reply.request.isWarm, true);
    await discard(reply);
    if (reply.facts.partial) stats.idle.push(rate);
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

/** A check that cannot be made fails nothing, so it must not be waited for long either. */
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
