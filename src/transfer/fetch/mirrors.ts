import { shownUrl } from "../../http/url.ts";
import { type Sample, samplesAgree, spreadOver } from "../../identity/samples.ts";
import { isTransient } from "../../net/failure.ts";
import { areSameBytes, type BytesInHand, type Provenance, weighEvidence } from "../../source/sameness.ts";
import { NoRanges } from "../../source/sampler.ts";
import type { Source } from "../../source/source.ts";
import { ChangedError, NetworkError } from "../../util/errors.ts";
import { messageOf } from "../../util/local_error.ts";
import { sleep } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import type { Contributor } from "./contributor.ts";
import type { HeldBytes } from "../verify/held_bytes.ts";
import { StartOver } from "../restart.ts";

const MAX_SOURCES = 8;
/** An opener that has failed this many rounds without a byte is not waited for while a mirror answers. */
const FAILED_ROUNDS = 3;

/** Told of the end of each check, with no mirror if it failed. `connections` are those that its samples left open. */
type OnChecked = (mirror: { source: Source; latency: number; connections: number } | undefined) => void;

/** Compares mirrors with the source that opened the download, before a byte of theirs is written. */
export class Mirrors {
  readonly #attempt: Attempt;
  readonly #contributors: readonly Contributor[];
  readonly #held: HeldBytes;
  readonly #onChecked: OnChecked;
  readonly #spares: Source[];
  #checking = 0;
  #reference: Promise<Sample[]> | undefined;
  #samplingUntil = 0;
  /** How many mirrors have sent their samples, and wait for those of the opener. */
  #waiting = 0;

  constructor(attempt: Attempt, contributors: readonly Contributor[], held: HeldBytes, onChecked: OnChecked) {
    const { size, decoding, spares } = attempt.probe;
    this.#attempt = attempt;
    this.#contributors = contributors;
    this.#held = held;
    this.#onChecked = onChecked;
    this.#spares = size && !decoding ? [...spares] : [];
  }

  get isChecking(): boolean {
    return this.#checking > 0;
  }

  /** Whether `source` is the opener, and was asked for its samples only just now. */
  isSampling(source: Source): boolean {
    return source === this.#attempt.probe.source && this.isChecking &&
      performance.now() < this.#samplingUntil;
  }

  /** Whether a mirror that answers has nothing but the samples of `source` to wait for. */
  waitsFor(source: Source): boolean {
    return source === this.#attempt.probe.source && this.#waiting > 0;
  }

  /** Starts checking as many mirrors as there is room for beside the `active` sources. */
  checkMore(active: number): void {
    while (this.#spares.length > 0 && active + this.#checking < MAX_SOURCES) {
      const source = this.#spares.shift()!;
      const latencies: number[] = [];
      this.#checking++;
      this.#check(source, latencies).catch(this.#attempt.listener.fail).then((isAdmitted) => {
        this.#checking--;
        const connections = source.hasRanges ? latencies.length : 0;
        this.#onChecked(isAdmitted ? { source, latency: Math.min(...latencies), connections } : undefined);
      });
    }
  }

  /** A mirror that fails is reported and dropped. */
  async #check(source: Source, latencies: number[]): Promise<boolean> {
    const { network, signal, options } = this.#attempt;
    try {
      if (await this.#holdsTheFile(source, latencies)) return true;
    } catch (error) {
      signal.throwIfAborted();
      if (error instanceof StartOver) throw error;
      if (!(error instanceof ChangedError)) {
        network.notice("warn", `dropped a mirror: ${messageOf(error)}`);
        return false;
      }
    }
    if (source.url === options.urls[0] && options.digests.length === 0) {
      throw new ChangedError(
        `${
          shownUrl(source.url)
        } answers again, but with a different file than its mirror; leave out the URL that is wrong`,
      );
    }
    network.notice("warn", `dropped the mirror ${shownUrl(source.url)}: it holds a different file`);
    return false;
  }

  async #holdsTheFile(mirror: Source, latencies: number[]): Promise<boolean> {
    const { sampler, probe } = this.#attempt;
    this.#reference ??= this.#sampleOpener();
    const { found, failure } = await this.#sample(mirror, (latency) => latencies.push(latency));
    if (found.length === 0 || (failure && mirror.hasConfirmedRanges)) throw failure;
    mirror.concludeRangeTrial();
    const seen = mirror.evidence.first!;
    if (seen.size === undefined || mirror.encoding !== probe.source.encoding) return false;
    const provenance: Provenance = { kind: "elsewhere", version: { size: probe.size }, relation: "mirror" };
    if (weighEvidence(provenance, seen) === "different") return false;
    this.#waiting++;
    const reference = await this.#reference;
    this.#waiting--;
    if (!found.every((sample) => reference.every((other) => samplesAgree(sample, other)))) return false;
    if (found.every(({ start }) => reference.some((other) => other.start === start))) return true;

    // The opener gives no samples, so what it has delivered stands in for them.
    const held = await this.#awaitHeld(provenance);
    // A mirror without ranges is compared with all that is held when it passes over those bytes.
    if (!mirror.hasRanges) return found.every(held.agrees);
    // That may be little so far, so it is compared again at the end.
    mirror.evidence.needsComparison = true;
    return await areSameBytes(held, mirror, sampler, { retries: 1 });
  }

  async #sampleOpener(): Promise<Sample[]> {
    const [{ source, stats }] = this.#contributors;
    if (!source.hasRanges) return [];
    this.#samplingUntil = performance.now() + 8 * stats.roundTrip;
    const { found } = await this.#sample(source);
    for (let count = Math.min(found.length, source.host.limit); count > 0; count--) stats.returnConnection();
    return found;
  }

  /** What `source` has at the places that stand for the file. Places that fail are left out. */
  async #sample(
    source: Source,
    onReply?: (latency: number) => void,
  ): Promise<{ found: Sample[]; failure?: unknown }> {
    const { sampler, probe } = this.#attempt;
    // The file's start is asked for last: if the opener has no room for that request, its first reply has the bytes.
    const spans = spreadOver([{ start: 0, end: probe.size! }]).reverse();
    const results = await Promise.allSettled(spans.map(async (span) => {
      try {
        return await sampler.read(source, span, { retries: 0, onReply });
      } catch (error) {
        if (!isTransient(error) && !(error instanceof NoRanges)) throw error;
      }
      const held = source === probe.source && span.start === 0 ? this.#held.samples() : [];
      // A refusal has lowered the host's limit, so the next try needs no pause: it waits for a free place.
      return held.find(({ start, bytes }) => start === 0 && bytes.length === span.end) ??
        await sampler.read(source, span, { retries: 1, onReply });
    }));
    const failures = results.flatMap((result) => result.status === "rejected" ? [result.reason] : []);
    return {
      found: results.flatMap((result) => result.status === "fulfilled" ? [result.value] : []),
      failure: failures.find((error) => !(error instanceof NoRanges)) ?? failures[0],
    };
  }

  /** Waits for the opener's first bytes. If none are to come, the download starts again without it. */
  async #awaitHeld(provenance: Provenance): Promise<BytesInHand> {
    const [{ source, health }] = this.#contributors;
    for (;;) {
      const held = this.#held.snapshot(provenance);
      if (held.spans.length > 0) return held;
      if (health.exhausted || health.failedRounds >= FAILED_ROUNDS) {
        throw new StartOver(
          health.exhausted ?? new NetworkError("network", `${source.hostName} sends nothing`),
          source,
        );
      }
      await sleep(50, this.#attempt.signal);
    }
  }
}
