import { optionsOfJob, type SharedOptions } from "../batch/job_options.ts";
import type { Network } from "../net/network.ts";
import type { DownloadOptions, ResolvedOptions } from "../transfer/options.ts";
import { jobOfFile } from "./listed_jobs.ts";
import { ManyFilesError } from "./many_files_error.ts";
import { openSource } from "./open_source.ts";

/** The options that download the one file that an `hf://`, `s3://` or `gs://` URL names. */
export async function optionsOfSourceFile(
  network: Network,
  url: string,
  shared: SharedOptions,
  { mirrors, signal }: Pick<DownloadOptions, "mirrors" | "signal">,
): Promise<ResolvedOptions> {
  const listing = await openSource(url, { network, signal, options: shared });
  if (!listing || !("file" in listing)) throw new ManyFilesError(url);
  const { output } = shared;
  const isStream = typeof output === "object" || shared.upload !== undefined;
  const source = {
    url,
    output: typeof output === "string" ? output : undefined,
    mirrors: mirrors?.map(String),
  };
  const job = jobOfFile(source, listing.file, { ...shared, discard: shared.discard || isStream });
  return {
    ...optionsOfJob(job, new URL(job.url), shared, await job.lookUpChecksum?.(signal)),
    output: job.output ?? output,
  };
}
