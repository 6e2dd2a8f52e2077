// A run with a lock that stays as it is: the folder gets exactly the lock's bytes, and nothing is listed.
import { asHaulError } from "../util/local_error.ts";
import type { FailedJob, Job, JobResult } from "../batch/job.ts";
import { strongestOf } from "../checksum/digest.ts";
import { retryJobOf } from "../resolve/listed_jobs.ts";
import { isSourceUrl } from "../resolve/source_url.ts";
import { printable } from "../text/printable.ts";
import { Tracker } from "../transfer/progress.ts";
import {
  ChecksumError,
  type HaulError,
  HttpError,
  LocalError,
  LockMismatchError,
  ProtocolError,
} from "../util/errors.ts";
import type { CommandJobs } from "./command.ts";
import { type Context, noteArrival, type Success } from "./context.ts";
import { type Condition, conditionsOf, statIfThere } from "./folder.ts";
import { type Entry, hashOf, type Item, itemsOf, type Request, unpackedItems } from "./format.ts";

/** `command` is asked for only if something has to be fetched, as it may have to read a remote list. */
export async function* restore(
  context: Context,
  { extract, stripComponents, include, exclude }: Request,
  entries: Entry[],
  command: (needed: Entry[]) => Promise<CommandJobs>,
): AsyncGenerator<JobResult> {
  const { options, root, cache } = context;
  const conditions = await conditionsOf(root.place, entries.flatMap(itemsOf), {
    ...options,
    cache,
    readsAll: options.repair,
  });
  const isInPlace = (entry: Entry): boolean =>
    itemsOf(entry).every((item) => conditions.get(item)!.status === "ok");
  const needed = entries.filter((entry) => !isInPlace(entry));
  for (const entry of options.dryRun ? [] : entries) {
    if (!isInPlace(entry)) continue;
    // An archive's own bytes are no longer here to be read.
    yield inPlace(context, entry, !entry.unpacked && "wasRead" in conditions.get(itemsOf(entry)[0])!);
  }
  if (needed.length === 0) return options.onAllQueued?.();

  const jobs = await command(needed);
  const entryOf = new Map<Job, Entry>();
  async function* items(): AsyncGenerator<Job | FailedJob> {
    for (const entry of needed) {
      try {
        const replace = mustReplace(context, entry, conditions);
        const job = { ...await accessTo(context, jobs, entry), ...destinationOf(context, entry), replace };
        entryOf.set(job, entry);
        yield job;
      } catch (error) {
        yield { failed: { url: entry.url, ...destinationOf(context, entry) }, error: asHaulError(error) };
      }
    }
  }
  const unpacking = extract ? { extract, stripComponents, include, exclude } : {};
  // The lock's hashes stand in for the command's. Which files may be replaced has been decided above.
  const overruled = {
    checksum: undefined,
    sha512: undefined,
    sha256: undefined,
    md5: undefined,
    force: false,
  };
  const results = context.run(items(), {
    ...unpacking,
    ...overruled,
    shard: undefined,
    describe: true,
  });
  for await (const result of results) {
    const entry = entryOf.get(result.job);
    yield entry && !options.dryRun ? judged(context, entry, result) : result;
  }
}

function inPlace(context: Context, entry: Entry, wasRead: boolean): Success {
  const { url, size } = entry;
  const { onQueued, onProgress } = context.options;
  const [job, path] = [{ url, size, ...destinationOf(context, entry) }, context.root.shown(entry.path)];
  onQueued?.(job);
  const download = { path, size, skipped: true, ...wasRead && { checksum: strongestOf([entry.digest]) } };
  if (onProgress) {
    new Tracker(new URL(url), (progress) => onProgress({ ...progress, url }, job)).end(download);
  }
  return { job, ok: true, ...download };
}

function destinationOf(
  { root }: Context,
  { url, path, unpacked, size, digest, pieces }: Entry,
): Partial<Job> {
  // To a batch, a lone dash is standard output.
  const output = unpacked ? (path === "" ? undefined : `${path}/`) : path === "-" ? "./-" : path;
  // A generated reply states no length, so one that is shorter than a stated size would pass for a broken connection.
  // Only a large file gains from being refused by its size, before it is fetched.
  const sizes = pieces || isSourceUrl(url) ? { size } : { estimatedSize: size };
  return { dir: root.jobDir, output, untrustedOutput: true, ...sizes, digest, pieces };
}

/** Whether files are in the way that the download has to replace. Throws if it may not. */
function mustReplace(context: Context, entry: Entry, conditions: Map<Item, Condition>): boolean {
  const { options: { repair, force }, root, label } = context;
  let isAnyThere = false;
  for (const item of itemsOf(entry)) {
    const condition = conditions.get(item)!;
    const shown = printable(root.shown(item.path));
    const place = root.placeOf(item.path);
    // A link that leads nowhere counts as a missing file, but is in the way too.
    isAnyThere ||= condition.status !== "missing" || Boolean((repair || force) && statIfThere(place, true));
    if (condition.status === "unreadable" && !repair && !force) throw new LocalError("io", condition.message);
    if (condition.status !== "changed") continue;
    const info = statIfThere(place);
    if (info?.isDirectory) {
      throw new LocalError("exists", `${shown} is a folder where ${label} has a file; move it away`);
    }
    if (!repair && !force) {
      const way = "restore it with --repair, or follow the source with --update";
      throw new LockMismatchError(`${shown} differs from ${label}; ${way}`);
    }
    // The engine keeps the pieces that are right.
    if (repair && entry.pieces && info?.isFile) return false;
  }
  return isAnyThere;
}

async function accessTo(context: Context, jobs: CommandJobs, entry: Entry): Promise<Job> {
  const { network, options } = context;
  const { url, version, size } = entry;
  const own = jobs.naming(entry);
  const mirrors = own?.mirrors ?? entry.mirrors;
  if (!isSourceUrl(url)) return { ...jobs.accessTo(entry), mirrors };
  const { openPinned } = await import("../resolve/pinned.ts");
  const { headers } = own ?? jobs.listing(entry) ?? {};
  const job = await openPinned({ url, version, size }, { network, options, signal: options.signal, headers });
  // A listed file's retry takes whatever the service has by then, and this one must be held to the lock's hash.
  const retryAs = retryJobOf({ url, headers, mirrors, ...destinationOf(context, entry) });
  return { ...job, headers, mirrors, retryAs };
}

/** `result`, with a difference from the lock reported as one. */
function judged(context: Context, entry: Entry, result: JobResult): JobResult {
  const { label } = context;
  const { job } = result;
  const failure = (error: HaulError): JobResult => ({ job, ok: false, error });
  const mismatch = (what: string, cause?: Error): JobResult =>
    failure(
      new LockMismatchError(`${what} from ${label}; to accept the change, run with --update`, { cause }),
    );
  if (result.ok) {
    if (entry.unpacked && !areSame(entry.unpacked, unpackedItems(entry.path, result.content!.unpacked!))) {
      return mismatch(`the files in ${entry.url} differ`);
    }
    noteArrival(context, entry, result);
    return result;
  }
  const { error } = result;
  if (error instanceof ChecksumError || error instanceof ProtocolError && error.size !== undefined) {
    return mismatch(`the bytes at ${entry.url} differ`, error);
  }
  if (error instanceof HttpError && entry.signed && job.url === entry.url) {
    const way = "a lock keeps no secret part of a URL, so give the whole URL again, with --lock";
    return failure(new HttpError(error.status, `${error.message.split(";")[0]}; ${way}`));
  }
  return result;
}

function areSame(one: Item[], other: Item[]): boolean {
  const hashes = new Map(one.map((item) => [item.path, hashOf(item)]));
  return one.length === other.length && other.every((item) => hashes.get(item.path) === hashOf(item));
}
