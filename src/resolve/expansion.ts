import { asHaulError } from "../batch/failure.ts";
import type { BatchOptions, FailedJob, Job, JobResult } from "../batch/job.ts";
import type { Network } from "../net/network.ts";
import { PathFilter } from "../text/glob.ts";
import { isDeniedAccess } from "../util/local_error.ts";
import type { HubCache } from "./hub/cache.ts";
import type { Listing } from "./listing.ts";
import { openSource } from "./open_source.ts";
import { awaitedLater, readAhead } from "./read_ahead.ts";
import { isSourceUrl } from "./source_url.ts";

export type Jobs = Iterable<Job | string> | AsyncIterable<Job | string>;

/** A list may have thousands of single objects, and each costs a request before it can be queued. */
const OPENED_AHEAD = 32;

/** Replaces each job of a batch that names a source by the jobs of its files. */
export class Expansion {
  readonly #network: Network;
  readonly #options: BatchOptions;
  readonly #closing = new AbortController();
  #cache: HubCache | undefined;
  #hasSources = false;
  #isComplete = false;

  constructor(network: Network, options: BatchOptions) {
    this.#network = network;
    this.#options = options;
  }

  /** A source that cannot be listed, or not to its end, is a failed job itself. */
  async *expand(jobs: Jobs): AsyncGenerator<Job | FailedJob> {
    for await (
      const { job, opening } of readAhead(this.#open(jobs), () => this.#hasSources ? OPENED_AHEAD : 1)
    ) {
      try {
        const listing = opening && await opening;
        if (listing) yield* await this.#jobsOf(job, listing);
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

  async *#open(jobs: Jobs): AsyncGenerator<{ job: Job; opening?: Promise<Listing | undefined> }> {
    const [network, options, { signal }] = [this.#network, this.#options, this.#closing];
    for await (const item of jobs) {
      const job = typeof item === "string" ? { url: item } : item;
      const isKnownFile = (job.size ?? job.digest ?? job.checksum ?? job.mirrors) !== undefined;
      if (isSourceUrl(job.url) || (options.recursive && !isKnownFile)) {
        this.#hasSources = true;
        const context = {
          network,
          options,
          signal,
          headers: job.headers,
          credentialOrigin: job.credentialOrigin,
        };
        const wanted = new PathFilter(options.extract ? {} : options);
        yield { job, opening: awaitedLater(openSource(job.url, context, wanted)) };
      } else yield { job };
    }
  }

  async #jobsOf(source: Job, listing: Listing): Promise<AsyncIterable<Job | FailedJob>> {
    const { jobsOfListing } = await import("./listed_jobs.ts");
    if (!this.#options.hfCache || !listing.snapshot) return jobsOfListing(source, listing, this.#options);
    const { HubCache } = await import("./hub/cache.ts");
    this.#cache ??= new HubCache(this.#network, this.#options);
    return this.#cache.jobsOf(source, listing, listing.snapshot);
  }
}
