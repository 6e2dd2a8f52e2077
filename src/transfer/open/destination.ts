// Where a download goes: its path, and the sink for that.
import { shownUrl, wireUrl } from "../../http/url.ts";
import { describeStandIn, mayBeStandIn } from "../../identity/web_page.ts";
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
import type { Probe } from "../../source/probe.ts";
import { printable } from "../../text/printable.ts";
import { LocalError, ProtocolError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import { endsInSeparator, joinPath } from "../../util/paths.ts";
import type { Attempt } from "../attempt.ts";
import { openFile } from "./file_destination.ts";
import type { ResolvedOptions } from "../options.ts";
import type { Checks } from "../verify/verifier.ts";

export const PREVIEW_SIZE = 4096;

export function goesToFile({ output, extract, discard, upload }: Omit<ResolvedOptions, "urls">): boolean {
  return typeof output !== "object" && !extract && !discard && !upload;
}

/** The folder that the server's name goes into, or else the path that the caller gave. */
export function placeOf(
  { dir, cwd, claimName }: Pick<ResolvedOptions, "dir" | "cwd" | "claimName">,
  output: ResolvedOptions["output"],
): { folder?: string; path?: string } {
  if (typeof output !== "string") return { folder: dir };
  const path = joinPath(dir, output);
  // A batch has told folders from files when it read the job.
  const isFolder = endsInSeparator(path) || (!claimName && inspectPath(joinPath(cwd, path))?.isDirectory);
  return isFolder ? { folder: path } : { path };
}

/** Throws if a login or error page has come in place of a binary file. */
export async function refuseStandIn(
  options: ResolvedOptions,
  { source, reply, name, size }: Omit<Probe, "spares">,
): Promise<void> {
  const { output, allowHtml, accept, digests } = options;
  // A page of just the size that was expected is the file itself.
  const isExpected = size !== undefined && size === (options.size ?? options.estimatedSize);
  if (allowHtml || accept || size === 0 || digests.length > 0 || isExpected) return;
  const isNamed = typeof output === "string" && goesToFile(options) && /\.\w+$/.test(output);
  const wanted = isNamed ? output : name;
  if (!mayBeStandIn(wanted, reply.facts.mediaType)) return;
  const page = describeStandIn(
    wanted,
    reply.facts.mediaType,
    await reply.request.peek(Math.min(PREVIEW_SIZE, size ?? Infinity)),
  );
  if (!page) return;
  const way = "it may need a login (--cookies, --header); to save the page, add --allow-html";
  throw new ProtocolError(`${shownUrl(source.url)} answered with ${printable(page)}, not the file; ${way}`);
}

/** The file or, for an extraction, the folder that the download ends in; nothing for a stream. */
export async function choosePath({ options, probe }: Attempt): Promise<string | undefined> {
  const { url, headers, request } = probe.reply;
  const head = options.accept && probe.size !== 0 ? await request.peek(PREVIEW_SIZE) : new Uint8Array();
  const output = options.accept?.({ url: wireUrl(url), headers, head }) || options.output;
  if (options.discard || options.upload || typeof output === "object") return undefined;
  if (options.extract) return joinPath(options.dir, output ?? "") || ".";
  const { folder, path } = placeOf(options, output);
  return path ?? joinPath(folder, await options.claimName?.(probe.name) ?? probe.name);
}

/** The sink for `path`; nothing if the file is there already. */
export async function openSink(
  attempt: Attempt,
  memory: WindowMemory,
  path: string | undefined,
  checks: Checks,
): Promise<Sink | undefined> {
  const { options, probe: { size }, backchannel, signal } = attempt;
  const ordered = async (start: () => Promise<Consumer> | Consumer, revocable: boolean): Promise<Sink> => {
    const lease = await memory.lease(size ?? Infinity, options.claimName !== undefined, signal);
    const isChecked = checks.digests.length > 0 || checks.custom !== undefined;
    // Without its last byte, no receiver takes the file for whole. A live stream is not held up without need.
    const holdFrom = size !== undefined ? size - 1 : isChecked ? "last" : Infinity;
    try {
      return new OrderedSink({ consumer: await start(), lease, revocable, holdFrom, backchannel, signal });
    } catch (error) {
      lease.release();
      throw error;
    }
  };
  if (options.discard) return await ordered(() => NOWHERE, true);
  if (options.upload) {
    return await ordered(async () => (await import("./relay.ts")).startRelay(attempt), true);
  }
  if (typeof options.output === "object") return await ordered(consumerFor.bind(null, options.output), false);
  const place = joinPath(options.cwd, path!);
  if (options.extract) {
    return await ordered(async () => (await import("./unpack.ts")).startUnpacking(attempt, place), true);
  }
  const existing = inspectPath(place);
  if (existing?.isDirectory) {
    throw new LocalError("exists", `${path} is a folder; choose another name with --output`);
  }
  if (isStreamPath(place, existing)) return await ordered(() => deviceConsumer(place, signal), false);
  return await openFile(attempt, path!, existing, checks);
}
