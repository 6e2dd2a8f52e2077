// Which job of the command a lock's entry belongs to. That job supplies what a lock never holds: credentials.
import type { BatchOptions, Job } from "../batch/job.ts";
import { isHttp } from "../http/url.ts";
import { asSource } from "../resolve/expansion.ts";
import { isSourceUrl } from "../resolve/source_url.ts";
import { baseName } from "../util/paths.ts";
import type { Entry } from "./format.ts";
import { addressOf } from "./request.ts";

export class CommandJobs {
  readonly #byAddress: Map<string, Job[]>;
  /** The jobs that may name a folder, by their bucket, repository or origin. */
  readonly #byPlace: Map<string, Job[]>;
  readonly #webFolder: Job | undefined;
  /** Where the credentials go for an entry that no job of the command names. */
  readonly #listOrigin: string | undefined;

  /** `source` is what the lock was made for. Its files may lie at other origins, which the first run gave no credentials. */
  constructor(jobs: Job[], options: BatchOptions, source = "") {
    const folders = jobs.filter((job) => asSource(job, options));
    this.#byAddress = Map.groupBy(jobs, ({ url }) => addressOf(url).url);
    this.#byPlace = Map.groupBy(folders, ({ url }) => placeOf(addressOf(url).url));
    this.#webFolder = folders.find(({ url }) => !isSourceUrl(url));
    const list = URL.parse(options.listUrl ?? source);
    this.#listOrigin = list && isHttp(list) ? list.origin : undefined;
  }

  /** The job that names just this file. Several have one address if their URLs differ only in secrets. */
  naming({ url, path }: Entry): Job | undefined {
    const jobs = this.#byAddress.get(url);
    return jobs?.find(({ output = "" }) => baseName(output) === baseName(path)) ?? jobs?.[0];
  }

  /** The job whose listing may have given `entry`. A web folder can redirect to another origin. */
  listing({ url }: Entry): Job | undefined {
    return this.#byPlace.get(placeOf(url))?.[0] ?? (isSourceUrl(url) ? undefined : this.#webFolder);
  }

  /** The HTTP URL of `entry` with the credentials that the command has for it, and for no other origin. */
  accessTo(entry: Entry): Pick<Job, "url" | "headers" | "signer" | "credentialOrigin"> {
    const own = this.naming(entry);
    if (own) {
      return {
        url: own.url,
        headers: own.headers,
        signer: own.signer,
        credentialOrigin: own.credentialOrigin,
      };
    }
    const folder = this.listing(entry);
    if (!folder) return { url: entry.url, credentialOrigin: this.#listOrigin };
    const [url, { origin, username, password }] = [new URL(entry.url), new URL(folder.url)];
    const credentialOrigin = folder.credentialOrigin ?? origin;
    if (url.origin !== origin) return { url: entry.url, credentialOrigin };
    return {
      url: Object.assign(url, { username, password }).href,
      headers: folder.headers,
      credentialOrigin,
    };
  }
}

/** The Hub's URLs can spell one repository in several ways, and its token is good for all, so it is one place. */
function placeOf(address: string): string {
  return /^hf:|^[^/]*\/\/[^/]*/.exec(address)?.[0] ?? "";
}
