// Runs the jobs of a new lock, and writes down what arrives.
import { asHaulError } from "../util/local_error.ts";
import type { FailedJob, Job, JobResult } from "../batch/job.ts";
import { strongest, wellFormedDigest } from "../checksum/digest.ts";
import { isStrong } from "../checksum/pieces.ts";
import { printable } from "../text/printable.ts";
import { ChecksumError, LocalError } from "../util/errors.ts";
import { type Context, forEachAtOnce, type Items, noteArrival, type Success } from "./context.ts";
import { completeHashes, statIfThere, type Unhashed } from "./folder.ts";
import { type Entry, spellDigest, unpackedItems } from "./format.ts";
import { addressOf, addressOfJob, statedDigests } from "./request.ts";

/** A finished job, and what is known so far of its bytes. */
interface Arrival {
  result: Success;
  file: Unhashed & Pick<Entry, "unpacked">;
  /** The earlier lock's entry for the same bytes. */
  earlier?: Entry;
}

/** What a listing shows of a job's bytes, where that is no strong hash. An update compares it with the lock's. */
export function tagOf(job: Job, { options }: Context): string | undefined {
  const stated = strongest(statedDigests(job, options));
  if (stated) return isStrong(stated) ? undefined : spellDigest(stated);
  return job.etag && `etag:${job.etag}`;
}

export class Collector {
  readonly #context: Context;
  readonly #arrivals: Arrival[] = [];
  #hasFailures = false;

  constructor(context: Context) {
    this.#context = context;
  }

  get hasFailures(): boolean {
    return this.#hasFailures;
  }

  /** Of the files that have arrived so far. */
  get paths(): string[] {
    return this.#arrivals.flatMap(({ file }) => (file.unpacked ?? [file]).map(({ path }) => path));
  }

  /** Runs `items`. For a job whose file is in place as the earlier lock has it, `inPlace` gives that entry. */
  async *run(items: Items, inPlace: Map<Job, Entry> = new Map()): AsyncGenerator<JobResult> {
    const unproven: Arrival[] = [];
    for await (const result of this.#context.run(items, { describe: true })) {
      const arrival = this.#arrivalOf(
        result,
        result.ok && result.skipped ? inPlace.get(result.job) : undefined,
      );
      if (!("file" in arrival)) yield arrival;
      else if (arrival.file.digest || arrival.result.content) yield this.#accept(arrival);
      else unproven.push(arrival);
    }
    if (unproven.length > 0) yield* this.#prove(unproven);
  }

  /** The entries of all that has arrived. */
  async entries(): Promise<Entry[]> {
    const { root, options } = this.#context;
    const files = this.#arrivals.filter(({ file, earlier }) => !file.unpacked && !earlier);
    await completeHashes(root.place, files.map(({ file }) => file), options);
    const entries: Entry[] = [];
    await forEachAtOnce(this.#arrivals, async (arrival) => {
      const { result, earlier } = arrival;
      // A bucket that had no versions is not asked about each unchanged object.
      const hasNoVersions = earlier !== undefined && earlier.version === undefined;
      const version = hasNoVersions ? undefined : await result.job.lookUpVersion?.(options.signal);
      entries.push({ ...this.#entryOf(arrival), version });
      if (result.skipped && !earlier) noteArrival(this.#context, this.#entryOf(arrival), result);
    });
    // A list may name one archive twice.
    return [...new Map(entries.map((entry) => [`${entry.url} ${entry.path}`, entry])).values()];
  }

  /** A failure, or the file that `result` has left. */
  #arrivalOf(result: JobResult, earlier?: Entry): Arrival | JobResult {
    const { root, cache } = this.#context;
    if (!result.ok) {
      this.#hasFailures = true;
      return result;
    }
    try {
      const { job, size, content } = result;
      const path = root.pathOf(result.path);
      if (earlier) return { result, earlier, file: { ...earlier, path } };
      if (content?.unpacked) {
        return {
          result,
          file: { path, size, digest: content.digest, unpacked: unpackedItems(path, content.unpacked) },
        };
      }
      if (content) return { result, file: { path, size, digest: content.digest, pieces: content.pieces } };
      const info = statIfThere(root.placeOf(path));
      const known = info && cache.lookUp(path, info);
      const digest = known?.url === addressOfJob(job).url ? wellFormedDigest(known.hash) : undefined;
      return { result, file: { path, size, digest } };
    } catch (error) {
      return this.#arrivalOf({ job: result.job, ok: false, error: asHaulError(error) });
    }
  }

  #accept(arrival: Arrival): JobResult {
    this.#arrivals.push(arrival);
    // At once, so that an interrupted run need not fetch the file again, and a later edit is not taken for haul's.
    if (!arrival.result.skipped) noteArrival(this.#context, this.#entryOf(arrival), arrival.result);
    return arrival.result;
  }

  /**
   * These files were there already, and only their size, date and samples speak for them. A damaged one would spoil
   * the lock for every machine, so they are fetched and compared.
   */
  async *#prove(arrivals: Arrival[]): AsyncGenerator<JobResult> {
    const { root, options } = this.#context;
    const mayDiffer = options.update;
    if (!mayDiffer) await completeHashes(root.place, arrivals.map(({ file }) => file), options);
    const originals = new Map(arrivals.map((arrival): [Job, Arrival] => {
      const { result: { job }, file: { path, digest } } = arrival;
      return [{ ...job, dir: root.jobDir, output: path, replace: true, digest }, arrival];
    }));
    const { onProgress } = options;
    const results = this.#context.run(originals.keys(), {
      describe: true,
      onQueued: undefined,
      onProgress: onProgress && ((progress, job) => onProgress(progress, originals.get(job)!.result.job)),
    });
    for await (const outcome of results) {
      const { job, path } = originals.get(outcome.job)!.result;
      const result = { ...outcome, job };
      if (!result.ok && result.error instanceof ChecksumError && !mayDiffer) {
        const message = `${printable(path)} exists and is not this file; replace it with --repair`;
        result.error = new LocalError("exists", message);
      }
      const arrival = this.#arrivalOf(result);
      yield "file" in arrival ? this.#accept(arrival) : arrival;
    }
  }

  #entryOf({ result: { job }, file }: Arrival): Entry {
    const { path, size, digest, pieces, unpacked } = file;
    const mirrors = job.mirrors?.map(addressOf).filter(({ signed }) => !signed).map(({ url }) => url);
    return {
      ...{ path, size, digest: digest!, pieces, unpacked },
      ...addressOfJob(job),
      mirrors: mirrors?.length ? mirrors : undefined,
      tag: tagOf(job, this.#context),
    };
  }
}

/** `items` for a folder that has no lock yet, or whose lock knows nothing of them. */
export async function* firstJobs(context: Context, items: Items): AsyncGenerator<Job | FailedJob> {
  const { options, root, cache } = context;
  /** An earlier run unpacked this archive here and ended before it wrote its lock, and nothing was edited since. */
  function wasUnpacked(job: Job): boolean {
    const paths = cache.pathsFrom(addressOfJob(job).url);
    return paths.length > 0 && paths.every((path) => {
      const info = statIfThere(root.placeOf(path), true);
      return !info || cache.lookUp(path, info) !== undefined;
    });
  }
  for await (const item of items) {
    if ("failed" in item) yield item;
    else if (options.extract) yield wasUnpacked(item) || options.repair ? { ...item, replace: true } : item;
    // With no hash to find the damage by, a repair is a new download.
    else if (options.repair && statedDigests(item, options).length === 0) yield { ...item, replace: true };
    else yield item;
  }
}
