import type { Job, JobData, JobResult } from "../../batch/job.ts";
import { asSource } from "../../resolve/expansion.ts";
import { formatListLine, type ListJob } from "../../resolve/list/mod.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import type { Flags } from "../args/options.ts";
import { localError } from "../../util/local_error.ts";
import { createAnew, inFolderOf, inspectPath } from "../../util/files.ts";
import { descriptorOf, isWindowsDevice } from "../../util/paths.ts";
import type { Reporter } from "../display/reporter.ts";
import { write } from "../display/screen.ts";

/** The file of `--failed`. It gets its name at the end, so it may be the very list that is being read. */
export class FailedList {
  readonly #path: string;
  readonly #draft: string;
  readonly #file: Deno.FsFile;
  readonly #reporter: Reporter;
  readonly #flags: Flags;
  readonly #mayBeInput: boolean;
  /** The sources that stand for their failed files, each of which is written once. */
  readonly #written = new WeakSet<JobData>();
  #hasFailures = false;
  #isWhole = true;

  /** Nothing if the run writes no such file. `input` is the path of the run's own list, or `-`. */
  static open(flags: Flags, input: string | undefined, reporter: Reporter): FailedList | undefined {
    return flags.failed === undefined || flags.dryRun
      ? undefined
      : new FailedList(flags.failed, flags, input, reporter);
  }

  private constructor(path: string, flags: Flags, input: string | undefined, reporter: Reporter) {
    this.#flags = flags;
    const existing = inspectPath(path);
    this.#reporter = reporter;
    this.#mayBeInput = existing !== undefined && input !== undefined && mayHold(input, existing);
    // A descriptor may lead to a file that the shell has opened, by a link that must not be replaced.
    const isStream = descriptorOf(path) !== undefined || isWindowsDevice(path) || existing?.isFile === false;
    try {
      const isLink = existing && !isStream && Deno.lstatSync(path).isSymlink;
      this.#path = isLink ? Deno.realPathSync(path) : path;
      this.#draft = isStream ? path : `${this.#path}.haul-new`;
      // Its lines keep their credentials, or they could not be tried again.
      const mode = 0o600;
      this.#file = isStream
        ? Deno.openSync(path, { create: true, append: true, mode })
        : inFolderOf(path, () => createAnew(this.#draft, mode));
    } catch (error) {
      throw localError(error, "write", path);
    }
  }

  note(result: JobResult): void {
    if (result.ok) return;
    this.#hasFailures = true;
    const { retryAs } = result.job;
    if (retryAs && this.#written.has(retryAs)) return;
    if (retryAs) this.#written.add(retryAs);
    const { renamed: output = result.job.output, defaultName = result.job.defaultName } = result;
    const job = retryAs ?? { ...asSource(result.job, this.#flags) ?? result.job, output, defaultName };
    if (!write(this.#file, `${formatListLine(forRetry(job))}\n`)) this.#isWhole = false;
  }

  /** A run that stopped early must not replace a list whose other jobs it has not tried. */
  close(ranToEnd: boolean): void {
    this.#file.close();
    if (this.#draft === this.#path) return;
    const replace = ranToEnd || (this.#hasFailures && !this.#mayBeInput);
    if (!replace && this.#hasFailures) {
      const message =
        `${this.#path} is left as it was, since it may be the input of this run, which stopped before the end`;
      this.#reporter.notice({ level: "warn", message });
    }
    try {
      if (replace && this.#isWhole) Deno.renameSync(this.#draft, this.#path);
      else Deno.removeSync(this.#draft);
    } catch (error) {
      throw localError(error, "write", this.#path);
    }
    if (!this.#isWhole) throw localError(new Error("No space left"), "write", this.#path);
  }
}

/** The job without what its listing said, which may be out of date by the retry. */
function forRetry(given: Job): ListJob {
  // The jobs of the command line have their headers as pairs.
  const job = given as ListJob;
  const { listedAs } = job;
  const listed = listedAs === undefined ? {} : { size: undefined, modified: undefined, digest: undefined };
  if (!isSourceUrl(listedAs ?? job.url)) return { ...job, ...listed };
  // A service's file goes under the URL that names it alone, so that the retry asks the service again.
  return { ...job, ...listed, url: listedAs ?? job.url, estimatedSize: undefined };
}

/** Whether the list `input` may come from `file`. A pipe does not tell where it comes from. */
function mayHold(input: string, file: Deno.FileInfo): boolean {
  const list = input === "-" ? undefined : inspectPath(input);
  return !list?.isFile || (list.dev === file.dev && list.ino === file.ino);
}
