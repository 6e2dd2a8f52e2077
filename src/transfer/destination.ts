import { LocalError, NetworkError } from "../util/errors.ts";
import { authorizationIn, wireUrl } from "../http/url.ts";
import { inspectPath } from "../util/files.ts";
import { OrderedSink } from "../sink/stream/ordered_sink.ts";
import { type Consumer, consumerFor, deviceConsumer, isStreamPath, NOWHERE } from "../sink/stream/outlet.ts";
import { endsInSeparator, joinPath } from "../util/paths.ts";
import type { Sink } from "../sink/sink.ts";
import { VERSION } from "../util/version.ts";
import type { Attempt } from "./attempt.ts";
import { openFile } from "./file_destination.ts";
import type { ResolvedOptions } from "./options.ts";
import type { Checks } from "./verifier.ts";

const PREVIEW_SIZE = 4096;

/** The folder that the server's name goes into, or else the path that the caller gave. */
export function placeOf(
  { output, dir }: Pick<ResolvedOptions, "output" | "dir">,
): { folder?: string; path?: string } {
  if (typeof output !== "string") return { folder: dir };
  const path = joinPath(dir, output);
  return endsInSeparator(path) || inspectPath(path)?.isDirectory ? { folder: path } : { path };
}

/** The file or, for an extraction, the folder that the download ends in; nothing for a stream. */
export async function choosePath({ plan, opening }: Attempt): Promise<string | undefined> {
  const { url, headers, exchange } = opening.answer;
  const head = plan.accept && opening.size !== 0 ? await exchange.peek(PREVIEW_SIZE) : new Uint8Array();
  const output = plan.accept?.({ url: wireUrl(url), headers, head }) || plan.output;
  if (plan.discard || plan.upload || typeof output === "object") return undefined;
  if (plan.extract) return joinPath(plan.dir, output ?? "") || ".";
  const { folder, path } = placeOf({ output, dir: plan.dir });
  return path ?? joinPath(folder, await plan.claimName?.(opening.name) ?? opening.name);
}

/** The sink for `path`; nothing if the file is there already. */
export async function openSink(
  attempt: Attempt,
  path: string | undefined,
  checks: Checks,
): Promise<Sink | undefined> {
  const { plan } = attempt;
  const ordered = (start: () => Promise<Consumer> | Consumer, revocable: boolean): Promise<Sink> =>
    openOrdered(attempt, checks, start, revocable);
  if (plan.discard) return await ordered(() => NOWHERE, true);
  if (plan.upload) return await ordered(() => startRelay(attempt, plan.upload!), true);
  if (typeof plan.output === "object") return await ordered(consumerFor.bind(null, plan.output), false);
  if (plan.extract) return await ordered(() => startUnpacking(attempt, path!), true);
  const existing = inspectPath(path!);
  if (existing?.isDirectory) {
    throw new LocalError("exists", `${path} is a folder; choose another name with --output`);
  }
  if (isStreamPath(path!, existing)) {
    return await ordered(() => deviceConsumer(path!, attempt.signal), false);
  }
  return await openFile(attempt, path!, existing, checks);
}

async function openOrdered(
  { memory, plan, opening: { size }, backchannel, signal }: Attempt,
  checks: Checks,
  start: () => Promise<Consumer> | Consumer,
  revocable: boolean,
): Promise<Sink> {
  const lease = await memory.lease(size ?? Infinity, plan.claimName !== undefined, signal);
  const isChecked = checks.digests.length > 0 || checks.custom !== undefined;
  // Without its last byte, no receiver takes the file for whole. A live stream is not held up without need.
  const holdFrom = size !== undefined ? size - 1 : isChecked ? "last" : Infinity;
  try {
    return new OrderedSink({ consumer: await start(), lease, revocable, holdFrom, backchannel, signal });
  } catch (error) {
    lease.release();
    throw error;
  }
}

async function startRelay(
  { session, opening, signal }: Attempt,
  upload: NonNullable<ResolvedOptions["upload"]>,
): Promise<Consumer> {
  const { startUpload } = await import("../sink/upload/upload.ts");
  const { url, method } = upload;
  const authorization = authorizationIn(url);
  return await startUpload({
    url: wireUrl(url),
    method,
    headers: { "user-agent": `haul/${VERSION}`, ...authorization && { authorization }, ...upload.headers },
    size: opening.size,
    route: (await session.client).routes.to(url),
    connectTimeout: session.connectTimeout,
    timeout: session.timeout,
    signal,
  });
}

async function startUnpacking({ session, plan, opening, witness }: Attempt, dir: string): Promise<Consumer> {
  const { startExtraction } = await import("../sink/extract/mod.ts");
  const { source, name, size, ranged } = opening;
  const readRange = async (start: number, end: number): Promise<Uint8Array> => {
    const { bytes, facts } = await witness.read(source, { start, end });
    source.vouchesFor(facts);
    return bytes;
  };
  return await startExtraction({
    dir,
    name,
    size,
    force: plan.force ?? false,
    stripComponents: plan.stripComponents ?? 0,
    maxEntries: plan.maxEntries,
    maxExtractedSize: plan.maxExtractedSize,
    fsync: plan.fsync ?? false,
    safeLinks: plan.safeLinks,
    include: plan.include,
    exclude: plan.exclude,
    readRange: ranged ? readRange : undefined,
    onWarning: (message) => session.notice("warn", message),
  });
}

/**
 * Runs `work` while the first reply is held open. If a request waits for that connection's place meanwhile, perhaps
 * one that `work` needs, the reply is dropped; its bytes are asked for again later.
 */
export async function whileHolding<T>({ session, opening }: Attempt, work: () => Promise<T>): Promise<T> {
  const stopWatching = session.watchdog.watch(() => {
    if (opening.source.host.waiting === 0) return;
    opening.answer.exchange.close(
      new NetworkError("network", "the connection was needed elsewhere; try again"),
    );
  });
  try {
    return await work();
  } finally {
    stopWatching();
  }
}
