import { extractByRanges, startExtraction } from "../../sink/extract/mod.ts";
import type { ExtractionOptions } from "../../sink/extract/options.ts";
import type { Consumer } from "../../sink/stream/outlet.ts";
import { joinPath } from "../../util/paths.ts";
import type { Attempt } from "../attempt.ts";
import { splitAtRoot } from "./destination.ts";
import { PREVIEW_SIZE } from "../../identity/web_page.ts";

/** Begins unpacking the archive into `dir` as it arrives. */
export function startUnpacking(attempt: Attempt, dir: string): Promise<Consumer> {
  return startExtraction(extractionOptions(attempt, dir));
}

/** Fetches only the chosen members of a zip. False if the whole archive has to be downloaded instead. */
export async function unpackChosen(attempt: Attempt, dir: string): Promise<boolean> {
  const { probe: { source, reply }, sampler, tracker, signal } = attempt;
  async function* bytesOf(start: number, end: number): AsyncGenerator<Uint8Array> {
    for await (const { bytes } of sampler.chunks(source, { start, end })) {
      tracker.noteFetched(bytes.length);
      yield bytes;
    }
  }
  return await extractByRanges({
    ...extractionOptions(attempt, dir),
    head: await reply.request.peek(PREVIEW_SIZE),
    signal,
    openRange: (start, end) => ReadableStream.from(bytesOf(start, end)),
  });
}

function extractionOptions(attempt: Attempt, dir: string): ExtractionOptions {
  const { network, options, probe, sampler } = attempt;
  const { source, name, size } = probe;
  const { maxEntries, maxExtractedSize, safeLinks, include, exclude } = options;
  const rooted = splitAtRoot(options, dir);
  return {
    dir: rooted?.root ?? joinPath(options.cwd, dir),
    subfolder: rooted?.below,
    maxMemory: network.settings.maxMemory,
    ...{ name, size, maxEntries, maxExtractedSize, safeLinks, include, exclude },
    force: options.force || options.update || false,
    stripComponents: options.stripComponents ?? 0,
    fsync: options.fsync ?? false,
    readRange: source.hasConfirmedRanges
      ? async (start, end) => (await sampler.read(source, { start, end })).bytes
      : undefined,
    onUnpacked: options.describe ? (entries) => attempt.unpacked = entries : undefined,
    onWarning: (message) => network.notice("warn", message),
  };
}
