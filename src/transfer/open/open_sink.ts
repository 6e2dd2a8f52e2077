import { authorizationIn, wireUrl } from "../../http/url.ts";
import { lookAt, pathBelow } from "../../sink/root.ts";
import type { Sink } from "../../sink/sink.ts";
import { OrderedSink } from "../../sink/stream/ordered_sink.ts";
import {
  type Consumer,
  consumerFor,
  deviceConsumer,
  isStreamPath,
  NOWHERE,
} from "../../sink/stream/outlet.ts";
import type { WindowMemory } from "../../sink/stream/window_memory.ts";
import { LocalError } from "../../util/errors.ts";
import { inspectPath, type PathInfo } from "../../util/files.ts";
import { joinPath } from "../../util/paths.ts";
import { VERSION } from "../../util/version.ts";
import type { Attempt } from "../attempt.ts";
import { type Checks, hasChecks } from "../verify/checks.ts";
import { type Destination, expectedPath, splitAtRoot } from "./destination.ts";
import { openFile } from "./file_destination.ts";

/** The sink for `destination`; nothing if the file is there already. */
export async function openSink(
  attempt: Attempt,
  memory: WindowMemory,
  destination: Destination | undefined,
  checks: Checks,
): Promise<Sink | undefined> {
  const { options, probe: { size }, listener, signal } = attempt;
  const ordered = async (start: () => Promise<Consumer> | Consumer, revocable: boolean): Promise<Sink> => {
    const lease = await memory.lease(size ?? Infinity, options.isInBatch ?? false, signal);
    // The last byte is held back until all checks have passed, so that no receiver takes a failed file for whole.
    const holdFrom = size !== undefined ? size - 1 : hasChecks(checks) ? "last" : Infinity;
    try {
      return new OrderedSink({ consumer: await start(), lease, revocable, holdFrom, listener, signal });
    } catch (error) {
      lease.release();
      throw error;
    }
  };
  if (options.discard) return await ordered(() => NOWHERE, true);
  if (options.upload) return await ordered(() => startUpload(attempt), true);
  if (typeof options.output === "object") return await ordered(consumerFor.bind(null, options.output), false);
  const { path, settledPath } = destination!;
  const place = joinPath(options.cwd, path);
  if (options.extract) {
    return await ordered(async () => (await import("./unpack.ts")).startUnpacking(attempt, path), true);
  }
  const rooted = splitAtRoot(options, path);
  if (rooted) pathBelow(rooted.root, rooted.below, { create: true });
  let existing: PathInfo | undefined = settledPath ? undefined : inspectPath(place);
  // Only a link that the user has named may lead the bytes to a device, a pipe or a descriptor.
  if (existing?.isLinked && isStreamPath(place, existing) && (rooted || !expectedPath(options).isNamed)) {
    existing = lookAt(place);
  }
  if (existing?.isDirectory) {
    throw new LocalError("exists", `${path} is a folder; choose another name with --output`);
  }
  if (!isStreamPath(place, existing)) return await openFile(attempt, destination!, existing, checks);
  if (options.describe) {
    throw new LocalError(
      "exists",
      `${path} is a pipe or a device, and a lock is about files; move it away or choose another name`,
    );
  }
  return await ordered(() => deviceConsumer(place, signal), false);
}

async function startUpload({ network, options, probe, signal }: Attempt): Promise<Consumer> {
  const { url, method, headers } = options.upload!;
  const { connectTimeout, timeout } = network.settings;
  const authorization = authorizationIn(url);
  return await (await import("../../sink/upload/upload.ts")).startUpload({
    url: wireUrl(url),
    method,
    headers: { "user-agent": `haul/${VERSION}`, ...authorization && { authorization }, ...headers },
    size: probe.size,
    route: (await network.client).routes.to(url),
    connectTimeout,
    timeout,
    signal,
  });
}
