import { openEngine, resolveSharedOptions } from "../../api/options.ts";
import { parseUrl, shownUrl } from "../../http/url.ts";
import { escapePath } from "../../resolve/listing.ts";
import { openSource } from "../../resolve/open_source.ts";
import { ManyFilesError } from "../../resolve/many_files_error.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import type { Engine } from "../../transfer/engine.ts";

import { HaulError, UsageError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import { runBatch } from "./batch.ts";
import { FailedList } from "./failed_list.ts";
import { refuseInBatch } from "../args/operands.ts";
import type { Flags } from "../args/options.ts";
import { createReporter } from "../display/reporter.ts";
import { batchOptions } from "../args/settings.ts";
import { runSingle } from "./single.ts";

/** A relative path that ends like `a.json`, `LICENSE` or `Dockerfile`. Looking up every DEST would slow each start. */
const FILE_NAME = /^(?!\.{0,2}\/)(?:.*\/)?(?:[^/]*\.[a-zA-Z]\w*|[A-Z]{4,}|[A-Z]\w+file)$/;

/** Downloads what an `hf://`, `s3://` or `gs://` URL names, or the web folder of `-R`. */
export async function runSource(url: string, flags: Flags, signal: AbortSignal): Promise<number> {
  if (flags.hfCache && (flags.output !== undefined || !/^hf:/i.test(url))) {
    throw new UsageError("--hf-cache takes an hf:// URL and no DEST; HF_HOME says where the cache is");
  }
  const engine = openEngine(batchOptions(flags));
  try {
    const batchOption = (["shard", "failed", "dryRun", "hfCache"] as const).find((key) => flags[key]);
    const needsBatch = batchOption !== undefined;
    if (isSourceUrl(url) && !needsBatch && flags.lock === undefined) {
      try {
        return await runSingle(url, flags, signal, engine);
      } catch (error) {
        if (!(error instanceof ManyFilesError)) throw error;
      }
    }
    refuseInBatch(flags, batchOption);
    const { digests } = resolveSharedOptions({ ...batchOptions(flags), onProgress: undefined });
    if (!needsBatch && digests.length > 0 && flags.lock === undefined) {
      throw new UsageError(
        "a hash is for a single file, and this is a folder; give --checksum a checksum file",
      );
    }
    // A run with a lock may be offline, and the first one has asked this question.
    if (flags.lock === undefined || !inspectPath(flags.lock)) {
      await refuseFileAsDestination(url, flags, signal, engine);
    }
    return await runFolder(url, flags, signal, engine);
  } finally {
    engine.close();
  }
}

/** `hf download REPO FILE` asks for one file. Here that word is DEST, and the whole folder would land under its name. */
async function refuseFileAsDestination(
  url: string,
  flags: Flags,
  signal: AbortSignal,
  { network }: Engine,
): Promise<void> {
  const { output } = flags;
  if (output === undefined || !FILE_NAME.test(output) || inspectPath(output)?.isDirectory) return;
  const folder = url.replace(/\/?$/, "/");
  let file = folder + output;
  let isFile: boolean;
  try {
    if (isSourceUrl(url)) {
      isFile = "file" in (await openSource(file, { network, signal, options: batchOptions(flags) }))!;
    } else {
      const address = parseUrl(folder + escapePath(output));
      const reply = await network.fetchSmall(address, { method: "HEAD", maxBytes: 0, signal });
      // Some servers answer every path with a page.
      isFile = reply.status === 200 &&
        (/\.html?$/i.test(output) || !/html/i.test(reply.headers.get("content-type") ?? ""));
      file = shownUrl(address);
    }
  } catch (error) {
    // There is no such file, or a fault that the listing itself will report.
    if (error instanceof HaulError && !signal.aborted) return;
    throw error;
  }
  if (!isFile) return;
  throw new UsageError(
    `${output} would be the folder for all the files; for that one file, run haul ${file}, or for a folder write ${output}/`,
  );
}

async function runFolder(url: string, flags: Flags, signal: AbortSignal, engine: Engine): Promise<number> {
  const reporter = createReporter(flags);
  const failed = FailedList.open(flags, undefined, reporter);
  let isWhole = false;
  try {
    const items = ReadableStream.from([{ url, output: flags.output }]);
    const code = await runBatch(items, flags, {
      signal,
      engine,
      reporter,
      onResult: (result) => failed?.note(result),
    });
    isWhole = !flags.failFast || code === 0;
    return code;
  } finally {
    failed?.close(isWhole);
  }
}
