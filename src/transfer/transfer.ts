import type { Digest } from "../checksum/digest.ts";
import type { Sums } from "../checksum/sums.ts";
import { maskedUrl } from "../http/url.ts";
import type { Sink } from "../sink/sink.ts";
import { type Probe, probe } from "../source/probe.ts";
import { Sampler } from "../source/sampler.ts";
import { Source } from "../source/source.ts";
import { ChangedError, LocalError, NetworkError } from "../util/errors.ts";
import { joinPath } from "../util/paths.ts";
import { abortable, sleep } from "../util/system.ts";
import type { Attempt } from "./attempt.ts";
import { checksFor } from "./verify/checks.ts";
import { choosePath, openSink, refuseStandIn } from "./open/destination.ts";
import type { Engine } from "./engine.ts";
import { choosesEntries, lookAhead } from "./open/look_ahead.ts";
import type { ResolvedOptions } from "./options.ts";
import { Tracker } from "./progress.ts";
import { RangeRunner } from "./fetch/range_runner.ts";
import { Restarts, spoilsProgress, StartOver } from "./restart.ts";
import { Verifier } from "./verify/verifier.ts";

/** The reason with which an attempt's leftover requests are dropped. Making one each time would cost a stack trace. */
const ENDED = new Error("the download has ended");

/** How a download ended well. */
export interface Download {
  /** The file, or the folder of an extraction. Absent for a stream, an upload or a discarded download. */
  path?: string;
  /** Bytes. */
  size: number;
  /** Whether the file was there already. */
  skipped: boolean;
}

/** What an attempt has got as far as making. */
interface Made {
  probe?: Probe;
  attempt?: Attempt;
  sink?: Sink;
  verifier?: Verifier;
  runner?: RangeRunner;
}

/** One download's life: probe, open, fetch, verify, commit; and from the top again where that can help. */
export class Transfer {
  readonly #engine: Engine;
  readonly #options: ResolvedOptions;
  readonly #sums: Sums | undefined;
  readonly #tracker: Tracker;
  /** A digest that a server has stated binds the file, also in later attempts without that server. */
  #stated: Digest | undefined;
  #interruption: { reason: unknown } | undefined;
  /** Ends the current attempt, or the wait before the next. */
  #end = new AbortController();

  constructor(engine: Engine, options: ResolvedOptions, sums: Sums | undefined) {
    this.#engine = engine;
    this.#options = options;
    this.#sums = sums;
    this.#tracker = new Tracker(maskedUrl(options.urls[0]), options.onProgress);
  }

  /** Makes `run` save the progress and reject with `reason`. */
  interrupt(reason: unknown): void {
    this.#interruption ??= { reason };
    this.#end.abort(reason);
  }

  async run(): Promise<Download> {
    const { network } = this.#engine;
    const { urls, headers, signer, credentialOrigin, chunkSize } = this.#options;
    const access = { home: urls[0], headers, signer, credentialOrigin };
    const restarts = new Restarts(network, urls.map((url) => new Source(network, url, access, chunkSize)));
    const [first] = restarts.sources;
    const { wishes } = first.host;
    wishes.set(first, 1);
    try {
      // `restarts` bounds this loop.
      for (;;) {
        const made: Made = {};
        try {
          return await this.#attempt(restarts.sources, made);
        } catch (error) {
          if (this.#interruption) throw this.#interruption.reason;
          const { probe, attempt, sink, runner } = made;
          const wasMixed = attempt?.isResumedOnSamples ?? runner?.contributors.slice(1).some(({ stats }) =>
            stats.received > 0
          ) ?? false;
          const delay = probe && !sink?.isBound
            ? restarts.delayAfter({ error, opener: probe.source, received: sink?.done.size, wasMixed })
            : undefined;
          if (delay === undefined) throw error instanceof StartOver ? error.cause : error;
          if (error instanceof ChangedError) this.#stated = undefined;
          this.#end = new AbortController();
          await sleep(delay, this.#end.signal);
        }
      }
    } finally {
      wishes.delete(first);
      this.#tracker.follow([]);
    }
  }

  /** Runs the stages. However they end, this is the one place that cleans up after them. */
  async #attempt(sources: Source[], made: Made): Promise<Download> {
    const end = this.#end;
    try {
      const download = await this.#runStages(sources, made, end);
      this.#tracker.size = download.size;
      this.#tracker.enter("done");
      return download;
    } catch (error) {
      const cause = end.signal.aborted ? end.signal.reason : error;
      // The listener has yet to hear of the path and the size.
      if (!made.sink && cause instanceof LocalError) this.#tracker.tell();
      end.abort(ENDED);
      await made.sink?.abort(!spoilsProgress(cause));
      throw cause;
    } finally {
      made.verifier?.close();
      end.abort(ENDED);
    }
  }

  async #runStages(sources: Source[], made: Made, end: AbortController): Promise<Download> {
    const { network, memory } = this.#engine;
    const options = this.#options;
    const tracker = this.#tracker;
    const { signal } = end;
    tracker.follow([]);
    tracker.enter("connecting");

    const { present, firstBytes } = await lookAhead(network.pool, options, this.#sums !== undefined, signal);
    if (present) return this.#skipped(present.path, present.size);

    const check = refuseStandIn.bind(null, options);
    const found = made.probe = await probe(network, sources, {
      ...options,
      home: options.urls[0],
      firstBytes,
      check,
    }, signal);
    found.stated = this.#stated ??= found.stated;
    tracker.size = found.size;
    await options.pace?.();

    const backchannel = { wake: () => made.runner?.wake(), fail: (error: unknown) => end.abort(error) };
    const sampler = new Sampler(network, options.concurrency, signal);
    const attempt: Attempt = made.attempt = {
      network,
      options,
      probe: found,
      sampler,
      tracker,
      backchannel,
      signal,
    };
    const path = await whileHolding(attempt, async () => {
      const path = tracker.path = await choosePath(attempt);
      const checks = checksFor(options, this.#sums, found, path);
      if (choosesEntries(options) && found.source.ranges === "yes" && found.source.hasRanges) {
        const { unpackChosen } = await import("./open/unpack.ts");
        if (await unpackChosen(attempt, joinPath(options.cwd, path!))) return path;
      }
      made.sink = await openSink(attempt, memory, path, checks);
      return path;
    });
    const { sink } = made;
    if (!sink && options.extract) return { path, size: found.size!, skipped: false };
    if (!sink) return this.#skipped(path!, found.size ?? Deno.statSync(joinPath(options.cwd, path!)).size);

    if (!found.source.hasRanges && (found.size ?? 0) > 16 << 20) {
      network.notice("info", `${found.source.hostName} serves no ranges of this file; using one stream`);
    }
    // A resumed file may have brought a digest along.
    this.#stated = found.stated;
    const checks = checksFor(options, this.#sums, found, path);
    made.verifier = new Verifier(network.pool, checks, sink, found.size, backchannel);
    made.runner = new RangeRunner(attempt, sink, made.verifier);
    await made.runner.run();
    await options.pace?.();

    await this.#verify(made.verifier, made.runner, signal);

    tracker.enter("finishing");
    await sink.commit();
    return { path, size: sink.done.size, skipped: false };
  }

  /** A checksum has the last word. Without one, or to explain a mismatch, the sources are asked whether the file changed. */
  async #verify(verifier: Verifier, { confirmation }: RangeRunner, signal: AbortSignal): Promise<void> {
    if (verifier.isIdle) return await confirmation.finish();
    this.#tracker.enter("verifying");
    const mismatch = await abortable(verifier.finish(signal), signal);
    if (!mismatch) return;
    await confirmation.finish().catch((error) => {
      if (error instanceof ChangedError) throw error;
    });
    throw mismatch;
  }

  #skipped(path: string, size: number): Download {
    this.#tracker.path = path;
    this.#tracker.follow([{ start: 0, end: size }]);
    return { path, size, skipped: true };
  }
}

/**
 * Runs `work` while the first reply waits unread. That reply holds a place in the host's budget, so if a request of
 * `work` has to wait for one, the reply is closed; its bytes are asked for again later.
 */
async function whileHolding<T>({ network, probe }: Attempt, work: () => Promise<T>): Promise<T> {
  const stopWatching = network.watchdog.watch(() => {
    if (network.host(probe.reply.url).waiting === 0) return;
    probe.reply.request.close(new NetworkError("network", "the connection was needed elsewhere; try again"));
  });
  try {
    return await work();
  } finally {
    stopWatching();
  }
}
