import { resolveSharedOptions } from "../../api/options.ts";
import { ManyFilesError } from "../../resolve/many_files_error.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import { Engine } from "../../transfer/engine.ts";
import { UsageError } from "../../util/errors.ts";
import { runBatch } from "./batch.ts";
import { FailedList } from "./failed_list.ts";
import type { Flags } from "../args/options.ts";
import { createReporter } from "../display/reporter.ts";
import { batchOptions, spelled } from "../args/settings.ts";
import { runSingle } from "./single.ts";

/** Downloads what an `hf://`, `s3://` or `gs://` URL names, or the web folder of `-R`. */
export async function runSource(url: string, flags: Flags, signal: AbortSignal): Promise<number> {
  if (flags.hfCache && (flags.output !== undefined || !/^hf:/i.test(url))) {
    throw new UsageError("--hf-cache takes an hf:// URL and no DEST; HF_HOME says where the cache is");
  }
  const engine = new Engine(batchOptions(flags));
  try {
    const needsBatch = flags.shard || flags.failed !== undefined || flags.dryRun || flags.hfCache;
    if (isSourceUrl(url) && !needsBatch) {
      try {
        return await runSingle(
          url,
          flags,
          signal,
          engine,
        );
      } catch (error) {
        if (!(error instanceof ManyFilesError)) throw error;
      }
    }
    const { digests } = resolveSharedOptions({ ...batchOptions(flags), onProgress: undefined });
    if (!needsBatch && digests.length > 0) {
      throw new UsageError(
        "a hash is for a single file, and this is a batch; give --checksum a checksum file",
      );
    }
    return await runFolder(url, flags, signal, engine);
  } finally {
    engine.close();
  }
}

async function runFolder(url: string, flags: Flags, signal: AbortSignal, engine: Engine): Promise<number> {
  const misfit = flags.output === "-"
    ? "stdout"
    : (["mirror", "upload"] as const).filter((key) => key in flags).map(spelled)[0];
  if (misfit) throw new UsageError(`${misfit} is for a single file, and this is a batch; name one file`);
  const reporter = createReporter(flags);
  const failed = flags.failed === undefined || flags.dryRun
    ? undefined
    : new FailedList(flags.failed, undefined, reporter);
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
