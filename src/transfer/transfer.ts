import type { Digest } from "../checksum/digest.ts";
import type { Sums } from "../checksum/sums.ts";
import type { Hashes } from "../checksum/pieces.ts";
import { validatorsIn } from "../identity/version.ts";
import type { Reply, Request } from "../net/request.ts";
import type { Sink } from "../sink/sink.ts";
import { type Probe, probe } from "../source/probe.ts";
import { Sampler } from "../source/sampler.ts";
import { Source } from "../source/source.ts";
import { ChangedError, LocalError, NetworkError } from "../util/errors.ts";
import { joinPath } from "../util/paths.ts";
import { abortable, onAbort, sleep } from "../util/system.ts";
import type { Attempt } from "./attempt.ts";
import type { Engine } from "./engine.ts";
import { RangeRunner } from "./fetch/range_runner.ts";
import { chooseDestination, choosesEntries, rejectErrorPage } from "./open/destination.ts";
import { openSink } from "./open/open_sink.ts";
import type { ResolvedOptions } from "./options.ts";
import type { DescribedDownload, Tracker } from "./progress.ts";
import { Restarts, spoilsProgress, StartOver } from "./restart.ts";
import { type Checks, checksFor, checksumIn, hasChecks, lockDigestIn } from "./verify/checks.ts";
import { readThrough, Verifier } from "./verify/verifier.ts";

/** The reason with which an attempt's leftover requests are dropped. Making one each time would cost a stack trace. */
const ENDED = new Error("the download has ended");

/** What is settled before a transfer begins. */
export interface TransferStart {
  access: Request["access"];
  sums: Sums | undefined;
  tracker: Tracker;
  /** The first request should ask for only this much, as the rest will probably not be needed. */
  firstBytes: number | undefined;
  /** The outcome of the first request, if that has been sent. */
  first: Promise<Reply> | undefined;
}

/** What an attempt has opened so far, and so has to be cleaned up. */
interface AttemptResources {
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
  readonly #start: TransferStart;
  /** A digest that a server has stated binds the file, also in later attempts without that server. */
  #stated: Digest | undefined;

  constructor(engine: Engine, options: ResolvedOptions, start: TransferStart) {
    this.#engine = engine;
    this.#options = options;
    this.#start = start;
  }

  /** When `signal` aborts, the progress is saved, and this rejects with its reason. */
  async run(signal: AbortSignal | undefined): Promise<DescribedDownload> {
    const { network } = this.#engine;
    const { urls, chunkSize } = this.#options;
    const { access, tracker, first } = this.#start;
    const restarts = new Restarts(network, urls.map((url) => new Source(network, url, access, chunkSize)));
    if (first) restarts.sources[0].adopt(first);
    // `restarts` bounds this loop.
    for (;;) {
      const resources: AttemptResources = {};
      try {
        return tracker.end(await this.#attempt(restarts.sources, resources, signal));
      } catch (error) {
        signal?.throwIfAborted();
        const { probe, attempt, sink, runner } = resources;
        const wasMixed = attempt?.isResumedOnSamples ?? runner?.hasUsedMirrors ?? false;
        const delay = probe && !sink?.isBound
          ? restarts.delayAfter({ error, opener: probe.source, received: sink?.done.size, wasMixed })
          : undefined;
        if (delay === undefined) throw error instanceof StartOver ? error.cause : error;
        if (error instanceof ChangedError) this.#stated = undefined;
        await sleep(delay, signal);
        tracker.follow([]);
        tracker.enter("connecting");
      }
    }
  }

  /** Runs the stages. However they end, this is the one place that cleans up after them. */
  async #attempt(
    sources: Source[],
    resources: AttemptResources,
    signal?: AbortSignal,
  ): Promise<DescribedDownload> {
    const end = new AbortController();
    const stopListening = onAbort(signal, () => end.abort(signal!.reason));
    try {
      return await this.#runStages(sources, resources, end);
    } catch (error) {
      const cause = end.signal.aborted ? end.signal.reason : error;
      // The listener has yet to hear of the path and the size.
      if (!resources.sink && cause instanceof LocalError) this.#start.tracker.tell();
      end.abort(ENDED);
      await resources.sink?.abort(!spoilsProgress(cause));
      throw cause;
    } finally {
      stopListening();
      resources.verifier?.close();
      end.abort(ENDED);
    }
  }

  async #runStages(
    sources: Source[],
    resources: AttemptResources,
    end: AbortController,
  ): Promise<DescribedDownload> {
    const { network, memory } = this.#engine;
    const options = this.#options;
    const { sums, tracker, firstBytes } = this.#start;
    const { urls: [home], output, size, cwd } = options;
    const { signal } = end;

    const check = rejectErrorPage.bind(null, options);
    const found = resources.probe = await probe(
      network,
      sources,
      { home, output, size, asStored: options.asStored, firstBytes, check },
      signal,
    );
    options.onReply?.(found.reply.headers);
    if (found.staysCompressed && !options.extract) this.#engine.mentionCompressedObject(found.name);
    found.stated = this.#stated ??= found.stated;
    tracker.size = found.size;

    const listener = { wake: () => resources.runner?.wake(), fail: (error: unknown) => end.abort(error) };
    const sampler = new Sampler(network, options.concurrency, signal);
    const attempt: Attempt = { network, options, probe: found, sampler, tracker, listener, signal };
    resources.attempt = attempt;
    const destination = await whileFirstReplyWaits(attempt, async () => {
      const destination = await chooseDestination(attempt);
      const path = tracker.path = destination?.path;
      const checks = checksFor(options, sums, found, path);
      if (choosesEntries(options) && found.source.hasConfirmedRanges) {
        const { unpackChosen } = await import("./open/unpack.ts");
        if (await unpackChosen(attempt, path!)) return destination;
      }
      resources.sink = await openSink(attempt, memory, destination, checks);
      return destination;
    });
    const { sink } = resources;
    const path = destination?.path;
    const checks = checksFor(options, sums, found, path);
    const reply = validatorsIn(found.reply.facts);
    if (!sink) {
      return {
        ...options.describe && hasChecks(checks) && { content: { digest: lockDigestIn(checks), reply } },
        path,
        size: found.size ?? Deno.statSync(joinPath(cwd, path!)).size,
        // The chosen members of a zip are not checked against a digest of the whole archive.
        ...options.extract
          ? { skipped: false, fetched: tracker.fetched }
          : { skipped: true, ...checksumIn(checks) },
      };
    }

    if (!found.source.hasRanges && (found.size ?? 0) > 16 << 20) {
      network.notice("info", `${found.source.hostName} serves no ranges of this file; using one stream`);
    }
    // A resumed file may have brought a digest along.
    this.#stated = found.stated;
    const verifier = resources.verifier = new Verifier(
      network.pool,
      checks,
      sink,
      found.size,
      listener,
      options.describe,
      found.reply.latency,
    );
    const runner = resources.runner = new RangeRunner(attempt, sink, verifier);
    await runner.run();

    const hashes = await this.#verify(attempt, checks, { sink, verifier, runner });

    tracker.enter("finishing");
    await sink.commit();
    const { fetched } = tracker;
    const download = {
      path: await destination?.settledPath ?? path,
      size: sink.done.size,
      skipped: false,
      ...checksumIn(checks),
      ...fetched !== sink.done.size && { fetched },
    };
    return hashes ? { ...download, content: { ...hashes, reply, unpacked: attempt.unpacked } } : download;
  }

  /**
   * A checksum has the last word. Without one, or to explain a mismatch, the sources are asked whether the file changed.
   * Returns the file's hashes, if the options ask to describe it.
   */
  async #verify(
    attempt: Attempt,
    checks: Checks,
    { sink: { target, done }, verifier, runner }: { sink: Sink; verifier: Verifier; runner: RangeRunner },
  ): Promise<Hashes | undefined> {
    const { network, options: { describe }, tracker, signal } = attempt;
    const { confirmation } = runner;
    if (verifier.isIdle) await confirmation.finish();
    if (verifier.isIdle && !describe) return undefined;
    tracker.enter("verifying");
    const mismatch = await abortable(verifier.finish(signal), signal);
    if (!mismatch) return describe ? verifier.hashes : undefined;
    if (checks.pieces && target.kind === "file") {
      const { repairPieces } = await import("./verify/piece_repair.ts");
      const sources = runner.sources.filter(({ hasRanges }) => hasRanges);
      if (await repairPieces(attempt, checks.pieces, target, done.size, sources)) {
        const again = await readThrough(network.pool, checks, target, done.size, signal, describe);
        if (!again.mismatch) return again.hashes;
      }
    }
    await confirmation.finish().catch((error) => {
      if (error instanceof ChangedError) throw error;
    });
    throw mismatch;
  }
}

/**
 * Runs `work` while the first reply waits unread. That reply counts against its host's limit, so if another request has
 * to wait for a place, the reply is closed; its bytes are asked for again later.
 */
async function whileFirstReplyWaits<T>({ network, probe }: Attempt, work: () => Promise<T>): Promise<T> {
  const stopWatching = network.watchdog.watch(() => {
    if (network.host(probe.reply.url.origin).waiting === 0) return;
    probe.reply.request.close(new NetworkError("network", "the connection was needed elsewhere; try again"));
  });
  try {
    return await work();
  } finally {
    stopWatching();
  }
}
