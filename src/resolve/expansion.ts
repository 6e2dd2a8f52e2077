import {
  asJob,
  type BatchOptions,
  type FailedJob,
  type Job,
  type JobData,
  type JobResult,
} from "../batch/job.ts";
import type { Network } from "../net/network.ts";
import { PathFilter } from "../text/glob.ts";
import { asHaulError, isDeniedAccess } from "../util/local_error.ts";
import type { HubCache } from "./hub/cache.ts";
import { HaulError } from "../util/errors.ts";
import { openSource } from "./open_source.ts";
import { awaitedLater, readAhead } from "./read_ahead.ts";
import { PastedUrls } from "./pasted_url.ts";
import { isSourceUrl, refuseUrlAsPath } from "./source_url.ts";

export type Jobs = Iterable<Job | string | URL> | AsyncIterable<Job | string | URL>;

/** A list may have thousands of single objects, and each costs a request before it can be queued. */
const OPENED_AHEAD = 32;

/** A job that has been read. `opening` gives the jobs of its files, or nothing if it is a plain file after all. */
interface Opened {
  job: Job;
  opening?: Promise<AsyncIterable<Job | FailedJob> | undefined>;
}

/**
 * If `job` may name a folder, the job with the batch's options that decide which files it stands for. It then means
 * the same in a run that lacks those options.
 */
export function asSource<T extends Job>(
  job: T,
  options: Pick<BatchOptions, "recursive" | "hfCache" | "extract" | "include" | "exclude">,
): T | undefined {
  const isWebFolder = (job.recursive ?? options.recursive) && !isSourceUrl(job.url) && !isKnownFile(job);
  if (!isWebFolder && !isSourceUrl(job.url)) return undefined;
  // With `extract` the batch's globs are for the archives' entries.
  const { include = job.include, exclude = job.exclude } = options.extract ? job : options;
  const hfCache = (job.hfCache ?? options.hfCache) && /^hf:/i.test(job.url);
  return { ...job, recursive: isWebFolder || undefined, hfCache: hfCache || undefined, include, exclude };
}

function isKnownFile({ listedAs, size, mirrors, digest, checksum, sha256, sha512, md5 }: Job): boolean {
  return (listedAs ?? size ?? mirrors ?? digest ?? checksum ?? sha256 ?? sha512 ?? md5) !== undefined;
}

/** Replaces each job of a batch that names a source by the jobs of its files. */
export class Expansion {
  readonly #network: Network;
  readonly #options: BatchOptions;
  readonly #onRead: (job: Job) => void;
  readonly #closing = new AbortController();
  readonly #pastedUrls = new PastedUrls();
  #cache: HubCache | undefined;
  #hasSources = false;
  #isComplete = false;

  /** `onRead` sees each job as it was given. */
  constructor(network: Network, options: BatchOptions, onRead: (job: Job) => void) {
    this.#onRead = onRead;
    this.#network = network;
    this.#options = options;
  }

  /** A source that cannot be listed, or not to its end, is a failed job itself. */
  async *expand(jobs: Jobs): AsyncGenerator<Job | FailedJob> {
    for await (
      const { job, opening } of readAhead(this.#open(jobs), () => this.#hasSources ? OPENED_AHEAD : 1)
    ) {
      try {
        const files = opening && await opening;
        if (files) yield* files;
        else yield job;
      } catch (error) {
        if (this.#closing.signal.aborted || isDeniedAccess(error)) throw error;
        yield { failed: job, error: asHaulError(error) };
      }
    }
    this.#isComplete = true;
  }

  note(result: JobResult): void {
    this.#cache?.note(result);
  }

  /** Called once every job has its result. */
  finish(): void {
    if (this.#isComplete && !this.#options.dryRun) this.#cache?.link();
  }

  /** Breaks off the listings that are under way. */
  close(): void {
    this.#closing.abort();
  }

  async *#open(jobs: Jobs): AsyncGenerator<Opened> {
    for await (const item of jobs) {
      const job = asJob(item);
      let opening: Opened["opening"];
      try {
        this.#onRead(job);
        const source = asSource(job, this.#options);
        this.#check(job, source !== undefined);
        this.#hasSources ||= source !== undefined;
        opening = source && this.#jobsOf(source);
      } catch (error) {
        opening = Promise.reject(error);
      }
      yield { job, opening: opening && awaitedLater(opening) };
    }
  }

  #check(job: Job, mayBeFolder: boolean): void {
    refuseUrlAsPath("the job's output", job.output);
    refuseUrlAsPath("the job's dir", job.dir);
    const mayBePage = typeof job.url === "string" && !(job.allowHtml ?? this.#options.allowHtml);
    if (mayBePage && !isKnownFile(job)) this.#pastedUrls.refusePage(job.url, mayBeFolder);
  }

  async #jobsOf(source: Job): Promise<AsyncIterable<Job | FailedJob> | undefined> {
    const [network, options, { signal }] = [this.#network, this.#options, this.#closing];
    const { url, headers, credentialOrigin } = source;
    const { chosenFiles, jobsOfListing, retryJobOf, wantedIn } = await import("./listed_jobs.ts");
    const filter = new PathFilter(source);
    const context = { network, options, signal, headers, credentialOrigin };
    const whole = await openSource(url, context, wantedIn(source, filter));
    if (!whole && source.subfolder !== undefined) {
      throw new HaulError("failed", "it is no longer a folder; download the folder above it again");
    }
    if (!whole) return undefined;
    const listing = chosenFiles(source, whole, filter, (message) => network.notice("warn", message));
    if (!source.hfCache || !listing.snapshot) return jobsOfListing(source, listing, options);
    const { HubCache } = await import("./hub/cache.ts");
    this.#cache ??= new HubCache(options);
    return retriedTogether(this.#cache.jobsOf(source, listing, listing.snapshot), retryJobOf(source));
  }
}

/** Equal files share a blob, and a ref moves only once its whole snapshot is there, so a retry needs the whole source. */
async function* retriedTogether(
  items: AsyncIterable<Job | FailedJob>,
  retryAs: JobData,
): AsyncGenerator<Job | FailedJob> {
  for await (const item of items) {
    // The cache has replaced the listed path with one of its own.
    Object.assign("failed" in item ? item.failed : item, { retryAs, untrustedOutput: undefined });
    yield item;
  }
}
