import type { Network } from "../net/network.ts";
import { classify } from "../net/failure.ts";
import type { Retries } from "../net/retry.ts";
import type { Source } from "../source/source.ts";
import { ChangedError, ChecksumError, NetworkError } from "../util/errors.ts";

/** A file that has changed this often is fetched in one stream, which cannot join two versions. */
const CHANGES_BEFORE_ONE_STREAM = 2;

/** What has arrived cannot be continued, though the file is still to be had. `cause` is the error if it is not. */
export class StartOver extends Error {
  declare readonly cause: Error;
  /** A source that the next attempt is to do without. */
  readonly without: Source | undefined;

  constructor(cause: Error, without?: Source) {
    super(cause.message, { cause });
    this.without = without;
  }
}

/** Whether the bytes that have arrived are of no use after `error`, to this run or a later one. */
export function spoilsProgress(error: unknown): boolean {
  return error instanceof ChangedError || error instanceof ChecksumError || error instanceof StartOver;
}

/** How far a failed attempt had come. */
export interface FailedAttempt {
  error: unknown;
  /** The source that the probe chose. */
  opener: Source;
  /** Absent if no sink was opened. */
  received: number | undefined;
  /** Whether bytes came from elsewhere: another source, or an earlier run that only samples vouched for. */
  wasMixed: boolean;
}

/** Decides whether a download starts again after a failed attempt, and from which sources. */
export class Restarts {
  sources: Source[];
  readonly #network: Network;
  readonly #retries: Retries;
  /** Sources to try instead if the checksum fails, in turn. */
  #alternatives: Source[][] | undefined;
  #changes = 0;
  #farthest = 0;

  constructor(network: Network, sources: Source[]) {
    this.#network = network;
    this.#retries = network.countRetries();
    this.sources = sources;
  }

  /** The milliseconds to wait before the next attempt; nothing if none can help. */
  delayAfter(failed: FailedAttempt): number | undefined {
    const delay = failed.error instanceof ChecksumError
      ? this.#afterMismatch(failed)
      : this.#afterFailure(failed);
    for (const source of this.sources) source.reset();
    return delay;
  }

  #afterFailure({ error, received }: FailedAttempt): number | undefined {
    const network = this.#network;
    // A connection may also break between the first reply and the first write, and descriptors run out at any time.
    if ((received === undefined && error instanceof NetworkError) || classify(error) === "descriptors") {
      network.notice("debug", `starting again: ${(error as Error).message}`);
      if (error instanceof NetworkError) return this.#retries.count();
      network.ranShortOfDescriptors();
      return this.#retries.count(network.sockets.used > 0 ? 0.1 : 1);
    }
    if (!(error instanceof ChangedError || error instanceof StartOver)) return undefined;
    if (error instanceof StartOver && (received ?? 0) > this.#farthest) {
      this.#farthest = received!;
      this.#retries.reset();
    }
    if (error instanceof StartOver && error.without) {
      this.sources = this.sources.filter((source) => source !== error.without);
      network.notice("warn", `using a mirror, because ${error.message.split(";")[0]}`);
      return 0;
    }
    if (error instanceof ChangedError && ++this.#changes >= CHANGES_BEFORE_ONE_STREAM) {
      this.sources = this.sources.slice(0, 1);
      this.sources[0].disableRanges();
    }
    const delay = this.#retries.count();
    if (delay !== undefined) network.notice("warn", `starting again: ${error.message.split(";")[0]}`);
    return delay;
  }

  /** A mirror can differ in bytes that no sample covers. So the opener gets a try alone, and then the others without it. */
  #afterMismatch({ error, opener, wasMixed }: FailedAttempt): number | undefined {
    const others = this.sources.filter((source) => source !== opener);
    this.#alternatives ??= [wasMixed ? [opener] : [], others].filter((sources) => sources.length > 0);
    const next = this.#alternatives.shift();
    if (!next) return undefined;
    this.sources = next;
    const { algorithm } = error as ChecksumError;
    this.#network.notice("warn", `the ${algorithm} did not match; starting again from ${next[0].url.host}`);
    return 0;
  }
}
