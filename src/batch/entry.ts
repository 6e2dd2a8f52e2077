import { parseDigest } from "../checksum/digest.ts";
import { LocalError, UsageError } from "../util/errors.ts";
import { settleHeaders } from "../http/headers.ts";
import { parseUrl } from "../http/url.ts";
import { endsInSeparator, joinPath } from "../util/paths.ts";
import { later } from "../util/timers.ts";
import { placeOf } from "../transfer/destination.ts";
import { urlName } from "../transfer/opening.ts";
import type { ResolvedOptions } from "../transfer/options.ts";
import type { BatchOptions, Job } from "./job.ts";
import { Names, shardOf } from "./names.ts";
import { type Turn, Turns } from "./turns.ts";

/** How long a job holds its connection while it waits for earlier jobs to learn their names. */
const PATIENCE = 1000;

/** A job on its way through the queue. */
export interface Entry {
  job: Job;
  url: URL;
  /** The job's own output, or the name that its URL suggests, after any suffix. */
  output: string | undefined;
  /** Where the server's name goes, if the job has none of its own. */
  folder: string | undefined;
  turn: Turn | undefined;
  /** The name that its server gave, once that is claimed. */
  granted?: Promise<string>;
  renamed?: string;
  /** The name that its URL suggests, if that had to take a suffix. */
  defaultName?: string;
}

/** A job has stepped back until its name is settled. */
export class Deferred {
  readonly until: Promise<unknown>;

  constructor(until: Promise<unknown>) {
    this.until = until;
  }
}

/**
 * Gives each job a path of its own, the same on every run. Names in the list are claimed as it is read, those of
 * other shards too. Names that only a server knows are claimed in the list's order, whichever reply comes first.
 */
export class Registry {
  readonly turns: Turns = new Turns();
  readonly #names = new Names();
  readonly #options: BatchOptions;
  readonly #warn: (message: string) => void;

  constructor(options: BatchOptions, warn: (message: string) => void) {
    this.#options = options;
    this.#warn = warn;
  }

  /** Nothing if the job repeats an earlier one or is another shard's. */
  enter(job: Job): Entry | undefined {
    const { shard, extract, discard } = this.#options;
    const url = parseUrl(job.url);
    const isOurs = !shard || shardOf(url.href, shard.count) === shard.index;
    const entry: Entry = { job, url, output: job.output, folder: undefined, turn: undefined };
    if (extract || discard) return isOurs ? entry : undefined;
    const dir = this.#dirOf(job);
    const { folder, path } = placeOf({ output: job.output, dir });
    const wanted = path === undefined ? job.defaultName ?? urlName(url) ?? "download" : job.output!;
    const { output, isRepeat } = this.#names.claim(path === undefined ? folder : dir, wanted, url.href);
    if (isRepeat || !isOurs) return undefined;
    entry.output = output;
    if (path === undefined) Object.assign(entry, { folder, turn: this.turns.take() });
    else if (output !== wanted) this.#rename(entry, wanted, output);
    if (path === undefined && output !== wanted) entry.defaultName = output;
    return entry;
  }

  /** The plan for an entry, from what all jobs share. */
  plan(
    entry: Entry,
    shared: Omit<ResolvedOptions, "urls">,
    onProgress: ResolvedOptions["onProgress"],
  ): ResolvedOptions {
    const { job, url, turn } = entry;
    const given = job.checksum === undefined ? undefined : parseDigest(job.checksum);
    if (job.checksum !== undefined && !given) {
      throw new UsageError("a job's checksum is not a hash; write ALGO:HEX");
    }
    return {
      ...shared,
      urls: [url, ...job.mirrors?.map(parseUrl) ?? []],
      output: turn ? undefined : entry.output,
      dir: turn ? entry.folder : this.#dirOf(job),
      headers: job.headers && settleHeaders(job.headers),
      id: job.id,
      size: job.size,
      modified: job.modified,
      signer: job.signer,
      digests: [...shared.digests, ...[job.digest, given].filter((digest) => digest !== undefined)],
      accept: job.accept && ((preview) => job.accept!(preview)),
      claimName: (name) => this.#claimName(entry, name),
      onProgress,
    };
  }

  #dirOf(job: Job): string | undefined {
    return job.dir === undefined ? this.#options.dir : joinPath(this.#options.dir, job.dir);
  }

  #claimName(entry: Entry, name: string): Promise<string> | string {
    const { url, turn, folder } = entry;
    if (!turn) {
      const path = joinPath(this.#dirOf(entry.job), entry.output!);
      throw new LocalError(
        "exists",
        `${path} became a folder during the batch; give the job another destination`,
      );
    }
    if (name === urlName(url) && !entry.granted) {
      this.turns.pass(turn);
      if (entry.defaultName) this.#rename(entry, name, entry.defaultName);
      return entry.output!;
    }
    // A shard cannot know which names the other shards' servers give.
    const isSharded = (this.#options.shard?.count ?? 1) > 1;
    const granted = entry.granted ??= new Promise((resolve) => {
      const grant = (): void => {
        const { output } = this.#names.claim(folder, name, url.href, isSharded);
        if (output !== name) this.#rename(entry, name, output, isSharded);
        resolve(output);
      };
      if (isSharded) grant();
      else this.turns.whenDue(turn, grant);
    });
    return new Promise((resolve, reject) => {
      granted.then(resolve).finally(later(PATIENCE, () => reject(new Deferred(granted))));
    });
  }

  #rename(entry: Entry, wanted: string, output: string, quietly = false): void {
    const own = entry.job.output;
    const renamed = entry.turn && own ? own + (endsInSeparator(own) ? "" : "/") + output : output;
    if (!quietly && entry.renamed !== renamed) {
      this.#warn(`another job has the name ${wanted}; using ${output}`);
    }
    entry.renamed = renamed;
  }
}
