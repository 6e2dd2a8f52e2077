import { LocalError } from "../util/errors.ts";
import { parseUrl } from "../http/url.ts";
import { endsInSeparator, folderOf, joinPath } from "../util/paths.ts";
import { later } from "../util/timers.ts";
import { placeOf } from "../transfer/open/destination.ts";
import { urlName } from "../naming/remote_name.ts";
import type { ResolvedOptions } from "../transfer/options.ts";
import { ClaimOrder, type PendingClaim } from "./claim_order.ts";
import type { BatchOptions, Job } from "./job.ts";
import { Names, shardOf } from "../naming/names.ts";

/** How long a job holds its connection while it waits for earlier jobs to learn their names. */
const NAME_WAIT = 1000;

/** A job on its way through the queue. */
export interface Entry {
  job: Job;
  url: URL;
  /** The job's own output, or the name that its URL suggests, after any suffix. */
  output: string | undefined;
  /** Where the server's name goes, if the job has none of its own. */
  folder: string | undefined;
  /** Present if the name comes from the server. */
  claim: PendingClaim | undefined;
  /** The name that its server gave, once that is claimed. */
  granted?: Promise<string>;
  renamed?: string;
  /** The name that its URL suggests, if that had to take a suffix. */
  defaultName?: string;
}

/** Thrown by a job that gives up its connection until its name is settled. */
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
export class PathRegistry {
  readonly claims: ClaimOrder = new ClaimOrder();
  readonly #names: Names;
  readonly #options: BatchOptions;
  readonly #warn: (message: string) => void;

  constructor(options: BatchOptions, warn: (message: string) => void) {
    this.#options = options;
    this.#warn = warn;
    this.#names = new Names(options.cwd);
  }

  /** Nothing if the job repeats an earlier one or is another shard's. */
  enter(job: Job): Entry | undefined {
    const { extract, discard } = this.#options;
    const url = parseUrl(job.url);
    const isOurs = this.isOurs(job.id ?? url.href);
    const entry: Entry = { job, url, output: job.output, folder: undefined, claim: undefined };
    if (extract || discard) return isOurs ? entry : undefined;
    const dir = this.#dirOf(job);
    const isNamed = job.output !== undefined &&
      (job.listedAs !== undefined || !this.#isFolder(dir, job.output));
    const folder = isNamed || job.output === undefined ? dir : joinPath(dir, job.output);
    const wanted = isNamed ? job.output! : job.defaultName ?? urlName(url) ?? "download";
    const { output, isRepeat } = this.#names.claim(folder, wanted, url.href);
    if (isRepeat || !isOurs) return undefined;
    entry.output = output;
    if (!isNamed) Object.assign(entry, { folder, claim: this.claims.add() });
    else if (output !== wanted) this.#rename(entry, wanted, output);
    if (!isNamed && output !== wanted) entry.defaultName = output;
    return entry;
  }

  /** Whether the job with this URL or id is in this run's shard. */
  isOurs(id: string): boolean {
    const { shard } = this.#options;
    return !shard || shardOf(id, shard.count) === shard.index;
  }

  /** Where the job ends, unless its server gives another name. For an archive, the folder that it is unpacked in. */
  pathOf({ job, claim, folder, output }: Entry): string {
    return joinPath(claim ? folder : this.#dirOf(job), output ?? "") || ".";
  }

  destinationOf(entry: Entry): Pick<ResolvedOptions, "output" | "dir" | "partsDir" | "claimName"> {
    const { job, claim, output } = entry;
    const dir = claim ? entry.folder : this.#dirOf(job);
    // In a `partsDir` the partial files of a batch have a hash in their names, which keeps them off another job's file.
    const isTaken = output !== undefined && this.#names.isPartialNameTaken(dir, output);
    return {
      output: claim ? undefined : output,
      dir,
      partsDir: this.#options.partsDir ?? (isTaken ? folderOf(this.pathOf(entry)) : undefined),
      claimName: (name) => this.#claimName(entry, name),
    };
  }

  #isFolder(dir: string | undefined, output: string): boolean {
    return placeOf({ dir: joinPath(this.#options.cwd, dir ?? "") }, output).path === undefined;
  }

  #dirOf(job: Job): string | undefined {
    return job.dir === undefined ? this.#options.dir : joinPath(this.#options.dir, job.dir);
  }

  #claimName(entry: Entry, name: string): Promise<string> | string {
    const { url, claim, folder } = entry;
    if (!claim) {
      throw new LocalError("exists", `${this.pathOf(entry)} is a folder; give the job another destination`);
    }
    if (name === urlName(url) && !entry.granted) {
      this.claims.withdraw(claim);
      if (entry.defaultName) this.#rename(entry, name, entry.defaultName);
      return entry.output!;
    }
    // A shard cannot know which names the other shards' servers give.
    const isSharded = (this.#options.shard?.count ?? 1) > 1;
    const granted = entry.granted ??= new Promise((resolve) => {
      const grant = (): void => {
        const rules = { alwaysSuffix: isSharded, needsPartialNames: true };
        const { output } = this.#names.claim(folder, name, url.href, rules);
        if (output !== name) this.#rename(entry, name, output, isSharded);
        resolve(output);
      };
      if (isSharded) grant();
      else this.claims.whenDue(claim, grant);
    });
    return new Promise((resolve, reject) => {
      granted.then(resolve).finally(later(NAME_WAIT, () => reject(new Deferred(granted))));
    });
  }

  #rename(entry: Entry, wanted: string, output: string, quietly = false): void {
    const own = entry.job.output;
    const renamed = entry.claim && own ? own + (endsInSeparator(own) ? "" : "/") + output : output;
    if (!quietly && entry.renamed !== renamed) {
      this.#warn(`another job has the name ${wanted}; using ${output}`);
    }
    entry.renamed = renamed;
  }
}
