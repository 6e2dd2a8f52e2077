import type { Digest } from "../checksum/digest.ts";
import type { Sums } from "../checksum/sums.ts";
import type { Reply } from "../net/request.ts";
import { ONE_BUFFER, type SmallFileOrder } from "../pool/small_file.ts";
import { pathBelow } from "../sink/root.ts";
import { isStreamPath } from "../sink/stream/outlet.ts";
import { firstRangeLength } from "../source/probe.ts";
import { fileHeaders } from "../source/source.ts";
import { AppearedError, InUseError } from "../util/errors.ts";
import { joinPath } from "../util/paths.ts";
import type { Engine } from "./engine.ts";
import { expectedPath, goesToFile, pageCheckFor, partPathFor, splitAtRoot } from "./open/destination.ts";
import { HEAD_SIZE } from "./open/existing.ts";
import { lookAhead } from "./open/look_ahead.ts";
import { awaitPartial } from "./open/waiting.ts";
import type { ResolvedOptions } from "./options.ts";
import { type DescribedDownload, Tracker } from "./progress.ts";
import { Transfer } from "./transfer.ts";
import { userDigests } from "./verify/checks.ts";

/** Downloads one file. If it is to wait for another process, it starts again once that has let the file go. */
export async function downloadFile(
  engine: Engine,
  options: ResolvedOptions,
  sums: Sums | undefined,
  signal: AbortSignal | undefined,
): Promise<DescribedDownload> {
  const tracker = new Tracker(options.urls[0], options.onProgress);
  for (let hasAppeared = false;;) {
    try {
      return await downloadOnce(engine, options, sums, tracker, signal);
    } catch (error) {
      if (!options.wait && !options.isInBatch) throw error;
      if (error instanceof InUseError) await awaitPartial(engine.network, error.path, tracker, signal);
      else if (error instanceof AppearedError && !hasAppeared) hasAppeared = true;
      else throw error;
    }
  }
}

/**
 * Where the file may be a small one, the first request carries an order to save it at once. Any other
 * outcome of that request is handed to a transfer, so that a link is never asked for twice.
 */
async function downloadOnce(
  engine: Engine,
  options: ResolvedOptions,
  sums: Sums | undefined,
  tracker: Tracker,
  signal: AbortSignal | undefined,
): Promise<DescribedDownload> {
  const { network } = engine;
  const { urls: [url], headers, signer, credentialOrigin, naming } = options;
  const access = { home: url, headers, signer, credentialOrigin };
  signal?.throwIfAborted();
  tracker.enter("connecting");
  const rooted = options.root !== undefined && goesToFile(options)
    ? splitAtRoot(options, expectedPath(options).path)
    : undefined;
  if (rooted) pathBelow(rooted.root, rooted.below, { realFolders: engine.realFolders });
  const { present, firstBytes } = await lookAhead(network.pool, options, sums !== undefined, signal);
  if (present) return tracker.end({ ...present, skipped: true });

  const small = smallFileOrder(options, sums, firstBytes);
  let first: Promise<Reply> | undefined;
  if (small) {
    const { path, order } = small;
    order.rooted = rooted;
    const headers = fileHeaders(order.asked === undefined ? undefined : { start: 0, end: order.asked });
    first = network.follow({ url, access, headers, save: order, signal });
    const reply = await first.catch(() => undefined);
    if (reply?.saved) {
      const { saved } = reply;
      options.onReply?.(reply.headers);
      naming?.claim(order.urlName!);
      return tracker.end({ path, ...saved });
    }
  }
  return await new Transfer(engine, options, { access, sums, tracker, firstBytes, first }).run(signal);
}

/** Nothing if the file is known to be large, or needs what only the main thread has. */
function smallFileOrder(
  options: ResolvedOptions,
  sums: Sums | undefined,
  firstBytes: number | undefined,
): { path: string; order: SmallFileOrder } | undefined {
  const { urls: [url], size, cwd, force, update, fsync } = options;
  if (!goesToFile(options) || options.accept || options.hash || options.pieces) return undefined;
  if ((size ?? 0) > ONE_BUFFER || (firstBytes ?? Infinity) < HEAD_SIZE) return undefined;
  const { path, isNamed, urlName } = expectedPath(options);
  if (isNamed ? isStreamPath(path, undefined) : urlName === undefined) return undefined;
  let digests: Digest[];
  try {
    digests = userDigests(options, sums, urlName, path);
  } catch {
    // The checksum file may know it under the name that its server gives.
    return undefined;
  }
  const order: SmallFileOrder = {
    path: joinPath(cwd, path),
    partPath: partPathFor(options, path),
    home: url.href,
    urlName,
    isNamed,
    pageCheck: pageCheckFor(options, size),
    size,
    asked: firstRangeLength({ size, firstBytes }, options.chunkSize),
    digests,
    force,
    update,
    fsync,
    describe: options.describe,
    wantsHeaders: options.onReply !== undefined,
  };
  return { path, order };
}
