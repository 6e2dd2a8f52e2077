import type { JobResult } from "../batch/job.ts";
import type { ListJob } from "../batch/list/mod.ts";
import { formatListLine } from "../batch/list/mod.ts";
import { localError } from "../local_error.ts";
import { inFolderOf, inspectPath } from "../sink/files.ts";
import { write } from "./screen.ts";

/** The file of `--failed`. It gets its name at the end, so it may be the very list that is being read. */
export class FailedList {
  readonly #path: string;
  readonly #draft: string;
  readonly #file: Deno.FsFile;
  #isWhole = true;

  constructor(path: string) {
    const existing = inspectPath(path);
    this.#path = path;
    this.#draft = existing && !existing.isFile ? path : `${path}.new`;
    try {
      // Its lines keep their credentials, or they could not be tried again.
      const options = { write: true, create: true, truncate: true, mode: 0o600 };
      this.#file = inFolderOf(path, () => Deno.openSync(this.#draft, options));
    } catch (error) {
      throw localError(error, "write", path);
    }
  }

  note(result: JobResult): void {
    if (result.ok) return;
    const job = { ...result.job, output: result.renamed ?? result.job.output } as ListJob;
    if (!write(this.#file, `${formatListLine(job)}\n`)) this.#isWhole = false;
  }

  /** `replace`: false leaves an existing file as it is. */
  close(replace: boolean): void {
    this.#file.close();
    if (this.#draft === this.#path) return;
    if (replace && this.#isWhole) Deno.renameSync(this.#draft, this.#path);
    else Deno.removeSync(this.#draft);
    if (!this.#isWhole) throw localError(new Error("No space left"), "write", this.#path);
  }
}
