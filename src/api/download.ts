import type { Digest } from "../checksum/digest.ts";
import { maskedUrl } from "../http/url.ts";
import { freeSpace, inspectPath } from "../util/files.ts";
import { abandon } from "../sink/stream/outlet.ts";
import { PartFile, partPath } from "../sink/file/part_file.ts";
import { onAbort } from "../util/system.ts";
import { loadSums } from "../transfer/checks.ts";
import { probe } from "../source/probe.ts";
import { goesToFile } from "../transfer/destination.ts";
import type { SessionOptions } from "../net/options.ts";
import type { DownloadOptions } from "../transfer/options.ts";
import { resolveOptions } from "./options.ts";
import { Engine } from "../transfer/engine.ts";
import { Source } from "../source/source.ts";
import { type Download, Transfer } from "../transfer/transfer.ts";

export type { Download };

/** Downloads `url`, by default into the current folder under the name that the server gives. */
export async function download(url: string | URL, options: DownloadOptions = {}): Promise<Download> {
  const resolved = resolveOptions(url, options);
  const engine = new Engine(options);
  const { network } = engine;
  // The first look at the free space is slow, as Deno has to load code for it.
  if (goesToFile(resolved)) {
    network.idleWork = () => freeSpace(".");
  }
  try {
    const sums = resolved.sums
      ? await loadSums(network, resolved.sums, resolved.urls[0], options.signal)
      : undefined;
    const transfer = new Transfer(engine, resolved, sums);
    const stopListening = onAbort(options.signal, () => transfer.interrupt(options.signal!.reason));
    return await transfer.run().finally(stopListening);
  } catch (error) {
    if (typeof resolved.output === "object") abandon(resolved.output, error);
    throw error;
  } finally {
    engine.close();
  }
}

/** The options of {@link stream}. */
export type StreamOptions = Omit<DownloadOptions, "output" | "dir" | "extract" | "discard" | "upload">;

/**
 * The file as a stream: fetched in parallel, delivered in order. It resolves once the first bytes are there. A later
 * failure, such as a checksum mismatch, errors the stream; cancelling the stream ends the download.
 */
export function stream(url: string | URL, options: StreamOptions = {}): Promise<ReadableStream<Uint8Array>> {
  return new Promise((resolve, reject) => {
    const cancel = new AbortController();
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>(
      {
        transform(chunk, controller): void {
          resolve(readable);
          controller.enqueue(chunk);
        },
        cancel: (reason) => cancel.abort(reason),
      } as Transformer<Uint8Array, Uint8Array>,
      undefined,
      { highWaterMark: 1 },
    );
    const signal = AbortSignal.any([cancel.signal, ...options.signal ? [options.signal] : []]);
    download(url, { ...options, output: writable, signal }).then(() => resolve(readable), reject);
  });
}

/** What a server says about a file. */
export interface Inspection {
  /** Where the redirects lead, without credentials. */
  url: string;
  /** The name that a download would get. */
  name: string;
  /** Absent if the server does not say. */
  size?: number;
  /** Whether it can be fetched in parallel and resumed. */
  ranges: boolean;
  etag?: string;
  lastModified?: Date;
  contentType?: string;
  /** A digest of the whole file that the server states. */
  digest?: Digest;
}

/** Asks for the file's first byte, and tells what the reply says. */
export async function inspect(url: string | URL, options: SessionOptions = {}): Promise<Inspection> {
  const resolved = resolveOptions(url, options);
  const engine = new Engine(options);
  const { network } = engine;
  try {
    const source = new Source(network, resolved.urls[0], { home: resolved.urls[0] }, 1);
    const signal = options.signal ?? new AbortController().signal;
    const { reply, name, size, stated } = await probe(network, [source], { home: source.url }, signal);
    const { facts, headers, request } = reply;
    request.close();
    return {
      url: maskedUrl(reply.url),
      name,
      size,
      ranges: source.hasRanges && source.ranges === "yes",
      etag: headers.get("etag") ?? undefined,
      lastModified: facts.modified === undefined ? undefined : new Date(facts.modified),
      contentType: facts.mediaType,
      digest: stated,
    };
  } finally {
    engine.close();
  }
}

/** Deletes the partial files of the download that would end as `path`. Resolves to whether there were any. */
export function deletePartial(path: string, options: { partsDir?: string } = {}): Promise<boolean> {
  return Promise.try(() => {
    const places = new Set([false, true].map((inBatch) => partPath(path, options.partsDir, inBatch)));
    const found = [...places].filter((place) => inspectPath(place) ?? inspectPath(`${place}.json`));
    for (const place of found) {
      // Claiming it first makes sure that no download is using it.
      const part = PartFile.claim(place);
      try {
        part.remove();
      } finally {
        part.release();
      }
    }
    return found.length > 0;
  });
}
