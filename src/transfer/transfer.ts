import type { Sums } from "../checksum/sums.ts";
import { ChangedError, ChecksumError, LocalError, NetworkError } from "../util/errors.ts";
import { maskedUrl } from "../http/url.ts";
import type { Sink } from "../sink/sink.ts";
import { sleep } from "../util/system.ts";
import { type Attempt, StartOver } from "./attempt.ts";
import { checksFor } from "./checks.ts";
import { choosePath, openSink, whileHolding } from "./destination.ts";
import type { Engine } from "./engine.ts";
import { Mover } from "./mover.ts";
import { open, type Opening } from "./opening.ts";
import type { ResolvedOptions } from "./options.ts";
import { Tracker } from "./progress.ts";
import { backoff, isShortOfDescriptors } from "../net/retry.ts";
import type { Network } from "../net/network.ts";
import { Source } from "../source/source.ts";
import { Verifier } from "./verifier.ts";
import { Witness } from "./witness.ts";

/** A file that has changed this often is fetched in one stream, which cannot mix versions. */
const CHANGES_BEFORE_ONE_STREAM = 2;

/** How a download ended well. */
export interface Download {
  /** The file, or the folder of an extraction. Absent for a stream, an upload or a discarded download. */
  path?: string;
  /** Bytes. */
  size: number;
  /** Whether the file was there already. */
  skipped: boolean;
}

/** One download's life: open, move, verify, commit; and from the top again where that can help. */
export class Transfer {
  readonly #session: Network;
  readonly #engine: Engine;
  readonly #plan: ResolvedOptions;
  readonly #sums: Sums | undefined;
  readonly #tracker: Tracker;
  #sources: Source[];
  /** Sources to try instead if the checksum fails, in turn. */
  #alternatives: Source[][] | undefined;
  #setbacks = 0;
  #changes = 0;
  #farthest = 0;
  #interruption: { reason: unknown } | undefined;
  /** Ends the current attempt, or the wait before the next. */
  #end = new AbortController();
  // What the latest attempt got as far as making:
  #opening: Opening | undefined;
  #sink: Sink | undefined;
  #mover: Mover | undefined;

  constructor(engine: Engine, plan: ResolvedOptions, sums: Sums | undefined) {
    const session = engine.network;
    this.#engine = engine;
    const [home] = plan.urls;
    this.#session = session;
    this.#plan = plan;
    this.#sums = sums;
    this.#tracker = new Tracker(maskedUrl(home), plan.onProgress);
    this.#sources = plan.urls.map((url) =>
      new Source(session, url, { home, headers: plan.headers, signer: plan.signer })
    );
  }

  /** Makes `run` save the progress and reject with `reason`. */
  interrupt(reason: unknown): void {
    this.#interruption ??= { reason };
    this.#end.abort(reason);
  }

  async run(): Promise<Download> {
    const [first] = this.#sources;
    const { wishes } = first.host;
    wishes.set(first, 1);
    try {
      for (;;) {
        try {
          return await this.#attempt();
        } catch (error) {
          if (this.#interruption) throw this.#interruption.reason;
          this.#end = new AbortController();
          await this.#prepareAnother(error);
        }
      }
    } finally {
      wishes.delete(first);
      // A set that held this transfer keeps it from the quick collections for a while; it should then weigh little.
      this.#opening = this.#sink = this.#mover = undefined;
      this.#sources = [];
      this.#tracker.follow([]);
    }
  }

  async #attempt(): Promise<Download> {
    const session = this.#session;
    const plan = this.#plan;
    const tracker = this.#tracker;
    const end = this.#end;
    const { signal } = end;
    this.#opening = this.#sink = this.#mover = undefined;
    try {
      tracker.follow([]);
      tracker.enter("connecting");
      const opening = this.#opening = await open(session, this.#sources, plan, signal);
      await plan.pace?.();
      const witness = new Witness(session, plan.chunkSize, signal);
      const backchannel = { wake: () => this.#mover?.wake(), fail: (error: unknown) => end.abort(error) };
      const download = await this.#carryOut({
        session,
        memory: this.#engine.memory,
        plan,
        opening,
        tracker,
        witness,
        backchannel,
        signal,
      });
      tracker.size = download.size;
      tracker.enter("done");
      return download;
    } catch (error) {
      throw signal.aborted ? signal.reason : error;
    } finally {
      end.abort(ENDED);
    }
  }

  async #carryOut(attempt: Attempt): Promise<Download> {
    const { session, plan, opening, tracker, backchannel, signal } = attempt;
    tracker.size = opening.size;
    const { path, checks, sink } = await whileHolding(attempt, async () => {
      const path = tracker.path = await choosePath(attempt);
      const checks = checksFor(plan, this.#sums, opening, plan.extract ? undefined : path);
      return { path, checks, sink: await openSink(attempt, path, checks) };
    }).catch((error) => {
      // The listener has yet to hear of the path and the size.
      if (error instanceof LocalError) tracker.tell();
      throw error;
    });
    if (!sink) {
      const size = opening.size ?? Deno.statSync(path!).size;
      tracker.follow([{ start: 0, end: size }]);
      return { path, size, skipped: true };
    }
    this.#sink = sink;
    let verifier: Verifier | undefined;
    try {
      if (!opening.ranged && (opening.size ?? 0) > 16 << 20) {
        session.notice("info", `${opening.source.hostName} serves no ranges of this file; using one stream`);
      }
      verifier = new Verifier(session.pool, checks, sink, opening.size, backchannel);
      await (this.#mover = new Mover(attempt, sink, verifier)).run();
      await plan.pace?.();
      if (!verifier.isIdle) {
        tracker.enter("verifying");
        const mismatch = await verifier.finish(signal);
        if (mismatch) throw mismatch;
      }
      tracker.enter("finishing");
      await sink.commit();
      return { path, size: sink.done.size, skipped: false };
    } catch (error) {
      const cause = signal.aborted ? signal.reason : error;
      await sink.abort(![ChangedError, ChecksumError, StartOver].some((kind) => cause instanceof kind));
      throw cause;
    } finally {
      verifier?.close();
    }
  }

  /** Sets the next attempt up, or throws if none can help. */
  async #prepareAnother(error: unknown): Promise<void> {
    const session = this.#session;
    const final = error instanceof StartOver ? error.cause : error;
    if (!this.#opening || this.#sink?.isBound) throw final;
    if (error instanceof ChecksumError) return this.#tryOtherSources(error, this.#opening.source);
    // A connection may also break, or descriptors run out, between the first reply and the first write.
    const brokeEarly = !this.#sink && (error instanceof NetworkError || isShortOfDescriptors(error));
    if (!(error instanceof ChangedError || error instanceof StartOver || brokeEarly)) throw error;
    const received = this.#sink?.done.size ?? 0;
    if (error instanceof StartOver && received > this.#farthest) {
      [this.#farthest, this.#setbacks] = [received, 0];
    }
    if (isShortOfDescriptors(error)) session.sockets.refused(true);
    this.#setbacks += isShortOfDescriptors(error) && session.sockets.used > 0 ? 0.1 : 1;
    if (this.#setbacks > session.retries) throw final;
    if (error instanceof ChangedError && ++this.#changes >= CHANGES_BEFORE_ONE_STREAM) {
      for (const source of this.#sources) source.plain = true;
      this.#sources.length = 1;
    }
    for (const source of this.#sources) source.reset();
    session.notice(
      brokeEarly ? "debug" : "warn",
      `starting again: ${(error as Error).message.split(";")[0]}`,
    );
    await sleep(backoff(Math.ceil(this.#setbacks), false), this.#end.signal);
  }

  /** A mirror can differ in bytes that no sample covers: first the opening source gets a try alone, then the rest. */
  #tryOtherSources(error: ChecksumError, opener: Source): void {
    const others = this.#sources.filter((source) => source !== opener);
    const wasMixed = this.#mover!.supplies.some(({ source, feed }) => source !== opener && feed.received > 0);
    this.#alternatives ??= [wasMixed ? [opener] : [], others].filter((sources) => sources.length > 0);
    const next = this.#alternatives.shift();
    if (!next) throw error;
    this.#sources = next;
    for (const source of next) source.reset();
    this.#session.notice(
      "warn",
      `the ${error.algorithm} did not match; starting again from ${next[0].url.host}`,
    );
  }
}

/** The reason with which an attempt's leftover requests are dropped. Making one each time would cost a stack trace. */
const ENDED = new Error("the download has ended");
