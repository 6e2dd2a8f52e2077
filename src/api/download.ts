import { PastedUrls } from "../resolve/pasted_url.ts";
import { isSourceUrl } from "../resolve/source_url.ts";
import { abandon } from "../sink/stream/outlet.ts";
import { loadSums } from "../transfer/verify/checks.ts";
import { goesToFile } from "../transfer/open/destination.ts";
import type { Engine } from "../transfer/engine.ts";
import type { Download } from "../transfer/progress.ts";
import type { DownloadOptions, ResolvedOptions } from "../transfer/options.ts";
import { downloadFile } from "../transfer/download_file.ts";
import { freeSpace } from "../util/files.ts";
import { joinPath } from "../util/paths.ts";
import { noticeUnknownOptions, optionsFor } from "./known_options.ts";
import { openEngine, resolveOptions, resolveSharedOptions } from "./options.ts";

export type { Download };

/**
 * Downloads `url`, by default into the current folder under the name that the server gives. It may also be the
 * `hf://`, `s3://` or `gs://` URL of one file.
 */
export async function download(
  url: string | URL,
  options: DownloadOptions = {},
  /** For haul's own commands, which go on with a batch if the URL names a folder. */
  sharedEngine?: Engine,
): Promise<Download> {
  const { output, signal } = options;
  let engine = sharedEngine;
  try {
    noticeUnknownOptions("download", options);
    const { network } = engine ??= openEngine(options);
    if (options.lock !== undefined) return await downloadLocked(engine, String(url), options);
    if (!options.allowHtml) new PastedUrls().refusePage(String(url));
    const resolved = await resolveFile(engine, url, options);
    // The first look at the free space is slow, as Deno has to load code for it.
    if (goesToFile(resolved)) network.idleWork = () => freeSpace(".");
    const sums = resolved.sums
      ? await loadSums(network, resolved.sums, { home: resolved.urls[0] }, signal)
      : undefined;
    return await downloadFile(engine, resolved, sums, signal);
  } catch (error) {
    if (typeof output === "object") abandon(output, error);
    throw error;
  } finally {
    if (!sharedEngine) engine?.close();
  }
}

/** With a lock, a download is a batch of one job. If that is a source's folder, the result adds up its files. */
async function downloadLocked(engine: Engine, url: string, options: DownloadOptions): Promise<Download> {
  // This refuses a stream, which a batch has no option for.
  resolveSharedOptions(options);
  const { output, mirrors, size } = options;
  const job = { url, output: output as string | undefined, mirrors: mirrors?.map(String), size };
  const { downloadAll } = await import("./download_all.ts");
  let total: Download | undefined;
  for await (
    const result of downloadAll([job], { ...optionsFor("downloadAll", options), failFast: true }, engine)
  ) {
    if (!result.ok) throw result.error;
    const { job: _job, ok: _ok, content: _content, ...file } = result;
    const { size, skipped } = file;
    total = total
      ? {
        path: joinPath(options.dir, job.output ?? "") || ".",
        size: total.size + size,
        skipped: total.skipped && skipped,
      }
      : file;
  }
  return total ?? { size: 0, skipped: true };
}

/** The options for the one file that `url` names. Throws a `ManyFilesError` for a source's folder. */
export async function resolveFile(
  { network }: Engine,
  url: string | URL,
  options: DownloadOptions,
): Promise<ResolvedOptions> {
  if (!isSourceUrl(String(url))) return resolveOptions(url, options);
  const shared = resolveSharedOptions(options);
  const { optionsOfSourceFile } = await import("../resolve/source_file.ts");
  return await optionsOfSourceFile(network, String(url), shared, options);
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
