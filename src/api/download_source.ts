import { optionsOfSourceFile } from "../resolve/source_file.ts";
import { loadSums } from "../transfer/checks.ts";
import type { Engine } from "../transfer/engine.ts";
import type { DownloadOptions } from "../transfer/options.ts";
import { type Download, Transfer } from "../transfer/transfer.ts";
import { onAbort } from "../util/system.ts";
import { resolveSharedOptions } from "./options.ts";

/** Downloads the one file that an `hf://`, `s3://` or `gs://` URL names. Throws a `ManyFilesError` for a folder. */
export async function downloadSourceFile(
  url: string,
  given: DownloadOptions,
  engine: Engine,
): Promise<Download> {
  const { network } = engine;
  const { signal } = given;
  const options = await optionsOfSourceFile(network, url, resolveSharedOptions(given), given);
  const sums = options.sums ? await loadSums(network, options.sums, options.urls[0], signal) : undefined;
  const transfer = new Transfer(engine, options, sums);
  return await transfer.run().finally(onAbort(signal, () => transfer.interrupt(signal!.reason)));
}
