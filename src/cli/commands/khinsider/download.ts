import { HaulError, LocalError } from "../../../util/errors.ts";
import { AlbumJobs, type JobContext } from "../../../khinsider/album/album_jobs.ts";
import { Pipeline, type Task } from "../../../khinsider/album/pipeline.ts";
import type { Plan } from "../../../khinsider/album/plan.ts";
import type { Site } from "../../../khinsider/site/site.ts";
import { count } from "../../../text/units.ts";
import type { Engine } from "../../../transfer/engine.ts";
import { runBatch } from "../batch.ts";
import { Events } from "../../display/events.ts";
import { EXIT_CODES } from "../../exit_codes.ts";
import type { Flags } from "../../args/options.ts";
import type { Reporter } from "../../display/reporter.ts";
import type { Failure } from "./choose.ts";

/** What the steps of one command share. */
export type Run = {
  flags: Flags;
  engine: Engine;
  site: Site;
  reporter: Reporter;
  signal: AbortSignal;
  filesAtOnce: number;
};

/** Downloads and tags the albums as one batch, and gives the exit code. */
export async function downloadAlbums(plans: Plan[], failures: Failure[], run: Run): Promise<number> {
  const { flags, engine, site, reporter, signal } = run;
  const warn = (message: string): void => reporter.notice({ level: "warn", message });
  const inform = (message: string): void => reporter.notice({ level: "info", message });
  const taggings: Promise<void>[] = [];
  const taggingErrors: unknown[] = [];
  const context: JobContext = {
    site,
    network: engine.network,
    sendsReferer: !namesReferer(flags),
    force: flags.force === true,
    continues: flags.continue === true,
    signal,
    warn,
    onTagging: (tagging) => void taggings.push(tagging.catch((error) => void taggingErrors.push(error))),
  };
  const albums = plans.map((plan) => new AlbumJobs(plan, context));
  const tasks = [
    ...failures.map(({ name, error }): Task => ({
      placeholder: { url: name },
      resolve: () => Promise.reject(error),
    })),
    ...albums.flatMap((album) => album.tasks()),
  ];
  const pipeline = new Pipeline(tasks, run.filesAtOnce);
  const onResult = pipeline.onResult.bind(pipeline);
  let code: number;
  try {
    code = await runBatch(pipeline.jobs(signal), flags, {
      signal,
      engine,
      reporter,
      total: tasks.length,
      reword: withoutUpdate,
      onResult,
    });
  } finally {
    for (const album of albums) album.tagger?.close();
    await Promise.all(taggings);
    for (const album of albums) album.close();
  }
  signal.throwIfAborted();
  for (const line of albums.flatMap(({ tagger }) => tagger?.describe() ?? [])) inform(line);
  for (const error of new Set(taggingErrors)) {
    if (!(error instanceof HaulError)) throw error;
    reporter.notice({ level: "error", message: error.message });
    if (flags.json) new Events().error(error);
    code = EXIT_CODES.failed.code;
  }
  if (pipeline.block && pipeline.untried > 0) {
    warn(`stopped with ${count(pipeline.untried, "file")} not tried`);
  }
  const error = pipeline.block ?? pipeline.errors[0];
  if (error) throw error;
  return code;
}

/** The engine offers --update for a file that is in the way, and this command has no such option. */
function withoutUpdate(error: HaulError): HaulError {
  const [cause, advice] = error.message.split("; replace it with --update");
  if (advice === undefined) return error;
  return new LocalError("exists", `${cause}; delete it and run again, or replace every file with --force`);
}

function namesReferer({ referer, header = [] }: Flags): boolean {
  return referer !== undefined || header.some(([name]) => name.toLowerCase() === "referer");
}
