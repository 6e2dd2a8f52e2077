import type { Job } from "../../batch/job.ts";
import { shownUrl } from "../../http/url.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import { count } from "../../text/units.ts";
import { type HaulError, HttpError } from "../../util/errors.ts";
import { joinPath } from "../../util/paths.ts";
import type { Reporter } from "./reporter.ts";

/** More would push everything else off the screen. */
const MAX_SHOWN_BAD_LINES = 30;

/** Prints a batch's failures. Those that would only repeat others are counted, and shown with `-v`. */
export class FailureLog {
  readonly #reporter: Reporter;
  readonly #dir: string | undefined;
  readonly #refusals = new Set<string>();
  #badLines = 0;
  #repeatedRefusals = 0;

  constructor(reporter: Reporter, dir: string | undefined) {
    this.#reporter = reporter;
    this.#dir = dir;
  }

  badLine({ message }: HaulError): void {
    if (++this.#badLines <= MAX_SHOWN_BAD_LINES || this.#reporter.shows("debug")) this.#print(message);
  }

  failure(job: Job, error: HaulError): void {
    if (this.#repeatsRefusal(job, error) && !this.#reporter.shows("debug")) this.#repeatedRefusals++;
    else this.#print(this.#describe(job, error));
  }

  close(): void {
    if (this.#badLines > MAX_SHOWN_BAD_LINES && !this.#reporter.shows("debug")) {
      this.#print(`the list has ${this.#badLines} bad lines; -v shows them all`);
    }
    if (this.#repeatedRefusals > 0) {
      this.#print(`${count(this.#repeatedRefusals, "more file")} refused in the same way; -v names each`);
    }
  }

  /** A service that refuses one file of a source mostly refuses them all, and the advice is the same. */
  #repeatsRefusal(job: Job, error: HaulError): boolean {
    const isOfSource = job.listedAs !== undefined || isSourceUrl(job.url);
    if (!isOfSource || !(error instanceof HttpError) || ![400, 401, 403].includes(error.status)) return false;
    const reason = error.message.replace(/^https?:\S+/, "");
    return this.#refusals.size === this.#refusals.add(reason).size;
  }

  /** The error's line, with the job named first where the line does not name it. */
  #describe(job: Job, { message }: HaulError): string {
    const given = job.listedAs ?? job.url;
    const url = URL.parse(given);
    const address = isSourceUrl(given) ? given : url && shownUrl(url);
    const isNamedByPath = job.output && !isSourceUrl(job.url);
    const name = isNamedByPath ? joinPath(this.#dir, joinPath(job.dir, job.output!)) : address;
    return !name || message.includes(name) ? message : `${name}: ${message}`;
  }

  #print(message: string): void {
    this.#reporter.notice({ level: "error", message });
  }
}
