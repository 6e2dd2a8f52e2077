import { parseUrl, shownUrl } from "../../http/url.ts";
import { ManyFilesError } from "../../resolve/many_files_error.ts";
import { missingPermission } from "../../util/local_error.ts";
import { ClosedPipeError } from "../../sink/stream/outlet.ts";
import { formatSize } from "../../text/units.ts";
import { type Download, download } from "../../api/download.ts";
import { optionsFor } from "../../api/known_options.ts";
import type { Engine } from "../../transfer/engine.ts";
import type { Progress } from "../../transfer/progress.ts";
import { outcome } from "../display/drawing.ts";
import { Events } from "../display/events.ts";
import { EXIT_CODES } from "../exit_codes.ts";
import type { Flags } from "../args/options.ts";
import { createReporter } from "../display/reporter.ts";
import { screen } from "../display/screen.ts";
import { batchOptions } from "../args/settings.ts";
import { singleView } from "../display/single_view.ts";
import { stdoutOutlet } from "./stdout.ts";

/** Downloads one URL. */
export async function runSingle(
  url: string,
  flags: Flags,
  signal: AbortSignal,
  engine?: Engine,
): Promise<number> {
  const isPiped = flags.output === "-";
  const isChecked = [flags.sha512, flags.sha256, flags.md5, flags.checksum].some((sum) => sum !== undefined);
  const reporter = createReporter(flags);
  const events = flags.json ? new Events(url, flags) : undefined;
  // Rows that are drawn again and again would erase a payload that goes to the same terminal.
  const isShown = !events && reporter.shows("info") && !(isPiped && Deno.stdout.isTerminal());
  const view = isShown ? singleView(reporter, flags.verbose ?? false) : undefined;
  let latest: Progress | undefined;
  try {
    const result = await download(url, {
      ...optionsFor("download", batchOptions(flags)),
      output: isPiped ? stdoutOutlet() : flags.output,
      mirrors: flags.mirror,
      upload: flags.upload === undefined
        ? undefined
        : { url: flags.upload, method: flags.uploadMethod, headers: flags.uploadHeader },
      signal,
      onProgress(progress: Progress): void {
        latest = progress;
        events?.progress(progress);
        view?.(progress);
      },
    }, engine);
    screen.clear();
    if (events) events.end(result);
    else reporter.notice({ level: "info", message: summary(result, latest!, flags) });
    return EXIT_CODES.ok.code;
  } catch (error) {
    screen.clear();
    // The reader has all it wanted, unless it was promised a check that can no longer be made.
    if (error instanceof ClosedPipeError && !isChecked) return EXIT_CODES.ok.code;
    // The caller goes on with the folder as a batch.
    if (!(error instanceof ManyFilesError)) events?.error(missingPermission(error) ?? error);
    throw error;
  }
}

function summary(
  { path, size, skipped, checksum, fetched = size }: Download,
  { elapsed }: Progress,
  flags: Flags,
): string {
  const checked = checksum ? ", checksum verified" : "";
  if (skipped) return `${path} is already here (${formatSize(size)}${checked})`;
  const figures = outcome(size, fetched, elapsed * 1000) + checked;
  if (flags.upload) return `sent to ${shownUrl(parseUrl(flags.upload))}: ${figures}`;
  if (path === undefined) return `${flags.discard ? "discarded" : "delivered"} ${figures}`;
  return `${flags.extract ? "unpacked into" : "saved"} ${path}: ${figures}`;
}
