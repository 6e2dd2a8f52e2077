import { parseUrl } from "../http/url.ts";
import { type ClaimedName, ClaimOrder, type PendingClaim } from "../naming/claims.ts";
import { Names, shardOf, uniqueName } from "../naming/names.ts";
import { urlName } from "../naming/remote_name.ts";
import { placeOf } from "../transfer/open/destination.ts";
import type { ResolvedOptions } from "../transfer/options.ts";
import { endsInSeparator, folderOf, joinPath } from "../util/paths.ts";
import type { BatchOptions, Job } from "./job.ts";

/** A job on its way through the queue. */
export interface Entry {
  job: Job;
  url: URL;
  /** The folder that `output`, or the server's name, goes in. */
  folder: string | undefined;
  /** The job's own output, or the name that its URL suggests, after any suffix. */
  output: string | undefined;
  /** Present if the name comes from the server. */
  naming?: { urlName: string | undefined; claim: PendingClaim; claimed?: ClaimedName };
  renamed?: string;
  /** The name that its URL suggests, if that had to take a suffix. */
  defaultName?: string;
}

/**
 * Gives each job a path of its own, the same on every run. Names in the list are claimed as it is read, those of
 * other shards too. Names that only a server knows are claimed in the list's order, whichever reply comes first.
 */
export class PathRegistry {
  readonly #claims = new ClaimOrder();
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
    const dir = this.#dirOf(job);
    if (extract || discard) return isOurs ? { job, url, folder: dir, output: job.output } : undefined;
    const isNamed = job.output !== undefined &&
      (job.listedAs !== undefined || !this.#isFolder(dir, job.output));
    const folder = isNamed || job.output === undefined ? dir : joinPath(dir, job.output);
    const suggested = isNamed ? undefined : urlName(url);
    const wanted = isNamed ? job.output! : job.defaultName ?? suggested ?? "download";
    const { output, isRepeat } = this.#names.claim(folder, wanted, url.href);
    if (isRepeat || !isOurs) return undefined;
    const naming = isNamed ? undefined : { urlName: suggested, claim: this.#claims.add() };
    const entry: Entry = { job, url, folder, output, naming };
    if (output !== wanted && isNamed) this.#rename(entry, wanted, output);
    else if (output !== wanted) entry.defaultName = output;
    return entry;
  }

  /** The job has ended, so later ones need not wait for its name. */
  leave({ naming }: Entry): void {
    if (naming) this.#claims.withdraw(naming.claim);
  }

  /** A name in the list goes before one from a server, so those are not settled while more of the list is coming. */
  holdServerNames(isHeld: boolean): void {
    this.#claims.setPaused(isHeld);
  }

  /** Whether the job with this URL or id is in this run's shard. */
  isOurs(id: string): boolean {
    const { shard } = this.#options;
    return !shard || shardOf(id, shard.count) === shard.index;
  }

  /** Where the job ends, unless its server gives another name. For an archive, the folder that it is unpacked in. */
  pathOf({ folder, output }: Entry): string {
    return joinPath(folder, output ?? "") || ".";
  }

  destinationOf(entry: Entry): Pick<ResolvedOptions, "output" | "dir" | "root" | "partsDir" | "naming"> {
    const { folder, output, naming } = entry;
    // In a `partsDir` the partial files of a batch have a hash in their names, which keeps them off another job's file.
    const isTaken = output !== undefined && this.#names.isPartialNameTaken(folder, output);
    return {
      output: naming ? undefined : output,
      dir: folder,
      root: entry.job.untrustedOutput ? this.#dirOf(entry.job) ?? "" : undefined,
      partsDir: this.#options.partsDir ?? (isTaken ? folderOf(this.pathOf(entry)) : undefined),
      naming: naming &&
        { urlName: naming.urlName, expected: output!, claim: (name) => this.#claim(entry, name) },
    };
  }

  #dirOf(job: Job): string | undefined {
    return job.dir === undefined ? this.#options.dir : joinPath(this.#options.dir, job.dir);
  }

  #isFolder(dir: string | undefined, output: string): boolean {
    return placeOf({ dir: joinPath(this.#options.cwd, dir ?? "") }, output).path === undefined;
  }

  #claim(entry: Entry, name: string): ClaimedName {
    const { url, folder } = entry;
    const naming = entry.naming!;
    if (naming.claimed) return naming.claimed;
    if (name === naming.urlName) {
      this.#claims.withdraw(naming.claim);
      if (entry.defaultName) this.#rename(entry, name, entry.defaultName);
      return naming.claimed = { settled: entry.output!, unique: entry.output! };
    }
    const { promise, resolve } = Promise.withResolvers<string>();
    const claimed: ClaimedName = naming.claimed = { settled: promise, unique: uniqueName(name, url.href) };
    // A shard cannot know which names the other shards' servers give.
    const isSharded = (this.#options.shard?.count ?? 1) > 1;
    const grant = (): void => {
      const { output } = this.#names.claim(folder, name, url.href, {
        alwaysSuffix: isSharded,
        needsPartialNames: true,
      });
      if (output !== name) this.#rename(entry, name, output, isSharded);
      resolve(claimed.settled = output);
    };
    if (isSharded) grant();
    else this.#claims.whenDue(naming.claim, grant);
    return claimed;
  }

  #rename(entry: Entry, wanted: string, output: string, isQuiet = false): void {
    const own = entry.job.output;
    entry.renamed = entry.naming && own ? own + (endsInSeparator(own) ? "" : "/") + output : output;
    if (!isQuiet) this.#warn(`another job has the name ${wanted}; using ${output}`);
  }
}
