import type { Job, JobResult } from "../../batch/job.ts";
import { wellFormedDigest } from "../../checksum/digest.ts";
import { formatListLine, type ListJob } from "../../resolve/list/mod.ts";
import { localError } from "../../util/local_error.ts";
import { inFolderOf, inspectPath } from "../../util/files.ts";
import { descriptorOf, isWindowsDevice } from "../../util/paths.ts";
import type { Reporter } from "../display/reporter.ts";
import { write } from "../display/screen.ts";

/** The file of `--failed`. It gets its name at the end, so it may be the very list that is being read. */
export class FailedList {
  readonly #path: string;
  readonly #draft: string;
  readonly #file: Deno.FsFile;
  readonly #reporter: Reporter;
  readonly #mayBeInput: boolean;
  #hasFailures = false;
  #isWhole = true;

  constructor(path: string, input: string | undefined, reporter: Reporter) {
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
      const options = { write: true, create: true, append: isStream, truncate: !isStream, mode: 0o600 };
      this.#file = inFolderOf(path, () => Deno.openSync(this.#draft, options));
    } catch (error) {
      throw localError(error, "write", path);
    }
  }

  note(result: JobResult): void {
    if (result.ok) return;
    this.#hasFailures = true;
    const { renamed: output = result.job.output, defaultName = result.job.defaultName } = result;
    const job = { ...asGiven(result.job), output, defaultName } as ListJob;
    if (!write(this.#file, `${formatListLine(job)}\n`)) this.#isWhole = false;
  }

  /** A run that stopped early must not replace a list whose other jobs it has not tried. */
  close(ranToEnd: boolean): void {
    this.#file.close();
    if (this.#draft === this.#path) return;
    const replace = ranToEnd || (this.#hasFailures && !this.#mayBeInput);
    if (!replace && this.#hasFailures) {
      const message = `${this.#path} is left as it was, since it may be the list and not all of it was tried`;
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

/** A listed file goes under its own URL, without what the listing said: a retry asks the service again. */
function asGiven(job: Job): Job {
  const { listedAs, dir, mirrors, headers, checksum } = job;
  if (listedAs === undefined) return job;
  return { url: listedAs, dir, mirrors, headers, digest: checksum ? wellFormedDigest(checksum) : undefined };
}

/** Whether the list `input` may come from `file`. A pipe does not tell where it comes from. */
function mayHold(input: string, file: Deno.FileInfo): boolean {
  const list = input === "-" ? undefined : inspectPath(input);
  return !list?.isFile || (list.dev === file.dev && list.ino === file.ino);
}
