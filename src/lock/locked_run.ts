// A batch with a lock. It restores the folder from the lock, or follows the source and writes the lock.
import { asJob, type BatchOptions, type FailedJob, type Job, type JobResult } from "../batch/job.ts";
import { shardOf } from "../naming/names.ts";
import type { Jobs } from "../resolve/expansion.ts";
import { isHomeFolder, listedPath } from "../resolve/listed_path.ts";
import { decodeText } from "../text/decode.ts";
import { PathFilter } from "../text/glob.ts";
import { printable } from "../text/printable.ts";
import { UsageError } from "../util/errors.ts";
import { joinPath } from "../util/paths.ts";
import { abortable, readInputFile } from "../util/system.ts";
import { Collector, firstJobs } from "./collect.ts";
import { CommandJobs } from "./command.ts";
import type { Context, Runner } from "./context.ts";
import { type Entry, itemsOf, type Lock, parseLock, type Request, spellDigest } from "./format.ts";
import { LockWriter, MAX_LOCK_BYTES, readLock } from "./lock_file.ts";
import { addressOf, differenceOf, loneJob, requestOf, statedDigests } from "./request.ts";
import { restore } from "./restore.ts";
import { Root } from "./root.ts";
import { StatCache } from "./stat_cache.ts";
import { Update } from "./update.ts";

export async function* runLocked(given: Jobs, runner: Runner): AsyncGenerator<JobResult> {
  const { options } = runner;
  checkOptions(options);
  if (options.fromLock !== undefined) return yield* runFromLock(runner, options.fromLock);
  const label = printable(options.lock!);
  const path = joinPath(options.cwd, options.lock!);
  let reading: Promise<Job[]> | undefined;
  const readJobs = (): Promise<Job[]> =>
    reading ??= abortable(
      Array.fromAsync(given, asJob),
      options.signal,
    );
  // A remote list is a listing, so it is read only if the lock does not say enough.
  const jobs = options.listUrl === undefined ? await readJobs() : [];
  const request = await requestOf(jobs, options);

  let lock = await readLock(path);
  const isWriting = !lock || options.update;
  if (isWriting && (options.shard?.count ?? 1) > 1) {
    throw new UsageError(
      `shards cannot share in writing ${label}; run once without --shard, then use the lock in each`,
    );
  }
  if (isWriting) {
    using writer = options.dryRun
      ? undefined
      : await LockWriter.open(path, waitNotice(runner, label), options.signal);
    // Another process may have written it during the wait.
    lock = await readLock(path);
    if (!lock || options.update) return yield* follow(runner, label, await readJobs(), request, lock, writer);
  }
  yield* restoreFrom(
    runner,
    label,
    async () => checked(await readLock(path) ?? lock!, request, jobs, options),
    {
      lock: checked(lock!, request, jobs, options),
      lone: loneJob(jobs, options),
      jobsFor: async (needed) => needed.some(({ signed }) => signed) ? await readJobs() : jobs,
    },
  );
}

function checkOptions({ lock, fromLock, update, discard, hfCache }: BatchOptions): void {
  if (lock === "") throw new UsageError("the lock's path is empty; give one like --lock files.lock");
  if (lock === "-") throw new UsageError("a lock has to be a file; give a path like --lock files.lock");
  if (fromLock !== undefined && discard) {
    throw new UsageError("a lock is about saved files, and --discard saves none; choose one");
  }
  if (hfCache) {
    throw new UsageError("--hf-cache takes no lock; pin the commit in the URL, as hf://OWNER/REPO@COMMIT");
  }
  if (fromLock !== undefined && lock !== undefined) {
    throw new UsageError("the list is a lock already; leave out --lock");
  }
  if (fromLock !== undefined && update) {
    throw new UsageError("--update needs the source; run haul SOURCE --lock FILE --update");
  }
}

function waitNotice({ network }: Runner, what: string): () => void {
  return () => network.notice("info", `waiting for another haul, which is writing ${what}`);
}

/** `lock`, if it was made for this command. */
function checked(lock: Lock, request: Request, jobs: Job[], options: BatchOptions): Lock {
  const refusal = (difference: string): UsageError =>
    new UsageError(
      printable(
        `${options.lock} was made ${difference}; to move it to what this command names, add --update`,
      ),
    );
  const difference = differenceOf(lock.request, request);
  if (difference) throw refusal(difference);
  if (options.listUrl !== undefined) return lock;
  const command = new CommandJobs(jobs, options);
  for (const entry of lock.entries) {
    const own = command.naming(entry) ?? (lock.isOneFile ? command.listing(entry) : undefined);
    if (!own && !command.listing(entry)) throw refusal(`for ${entry.url}`);
    const stated = own ? statedDigests(own, options).map(spellDigest) : [];
    const isKnown = (hash: string): boolean => hash === spellDigest(entry.digest) || hash === entry.tag;
    if (stated.length > 0 && !stated.some(isKnown)) throw refusal(`without this checksum for ${entry.url}`);
  }
  return lock;
}

async function* runFromLock(runner: Runner, given: string | Uint8Array): AsyncGenerator<JobResult> {
  const { options } = runner;
  const label = typeof given === "string" ? printable(given) : "the lock";
  const read = async (): Promise<Lock> => {
    const bytes = typeof given === "string"
      ? await readInputFile(joinPath(options.cwd, given), "lock", MAX_LOCK_BYTES)
      : given;
    const lock = parseLock(decodeText(bytes), label);
    if (options.extract && !lock.request.extract) {
      throw new UsageError(`${label} was made without -x; leave that out`);
    }
    if (lock.request.extract && (options.include || options.exclude)) {
      throw new UsageError(`${label} says which files to unpack; leave out --include and --exclude`);
    }
    const filter = new PathFilter(options);
    const entries = lock.entries.filter(({ path }) => filter.matches(path));
    if (entries.length === 0 && lock.entries.length > 0) {
      throw new UsageError(`--include and --exclude leave none of the files in ${label}; check the globs`);
    }
    return { ...lock, entries };
  };
  yield* restoreFrom(runner, label, read, {
    lock: await read(),
    lone: undefined,
    jobsFor: () => Promise.resolve([]),
  });
}

/** What a restoring run starts from. */
interface Start {
  lock: Lock;
  lone: Job | undefined;
  /** The command's jobs, as far as they are needed to fetch these entries. */
  jobsFor(needed: Entry[]): Promise<Job[]>;
}

/** `readAgain` gives the lock after a wait, during which another process may have moved it. */
async function* restoreFrom(
  runner: Runner,
  label: string,
  readAgain: () => Promise<Lock>,
  { lock, lone, jobsFor }: Start,
): AsyncGenerator<JobResult> {
  const { options } = runner;
  const { shard, signal } = options;
  const root = new Root(options, lone, lock.isOneFile);
  let hasWaited = false;
  const onWait = (): void => {
    hasWaited = true;
    waitNotice(runner, root.shown(""))();
  };
  const key = lock.request.source + (shard ? ` ${shard.index}/${shard.count}` : "");
  using _turn = options.dryRun ? undefined : await root.takeTurn(key, onWait, signal);
  if (hasWaited) lock = await readAgain();
  let entries = lock.entries;
  if (root.fileName !== undefined) entries = entries.map((entry) => ({ ...entry, path: root.fileName! }));
  else if (root.jobDir === undefined && options.dir === undefined && isHomeFolder()) {
    for (const { path } of entries.flatMap(itemsOf)) listedPath(path, true);
  }
  if (shard) entries = entries.filter(({ url, path }) => shardOf(path || url, shard.count) === shard.index);
  const context = { ...runner, label, root, cache: new StatCache(root.place) };
  try {
    yield* restore(
      context,
      lock.request,
      entries,
      async (needed) => new CommandJobs(await jobsFor(needed), options, lock.request.source),
    );
  } finally {
    saveCache(context);
  }
}

/** Lists the source, fetches what the folder lacks and, if all went well, replaces the lock. */
async function* follow(
  runner: Runner,
  label: string,
  jobs: Job[],
  request: Request,
  earlier: Lock | undefined,
  writer: LockWriter | undefined,
): AsyncGenerator<JobResult> {
  const { options } = runner;
  checkAddresses(jobs, label);
  const listing = runner.expand(jobs);
  const first: Job | FailedJob | undefined = (await listing.next()).value;
  async function* items(): AsyncGenerator<Job | FailedJob> {
    if (first) yield first;
    yield* listing;
  }
  if (!first) throw new UsageError(`the list is empty, so ${label} is not written; check the list`);
  const lone = loneJob(jobs, options);
  const isOneFile = lone !== undefined && ("failed" in first || !first.untrustedOutput);
  const root = new Root(options, lone, isOneFile);
  if (options.dryRun && !options.update) return yield* runner.run(items(), {});
  using _turn = writer &&
    await root.takeTurn(request.source, waitNotice(runner, root.shown("")), options.signal);
  const context = { ...runner, label, root, cache: new StatCache(root.place) };
  const isTheLock = (path: string): boolean => root.isAt(path, options.lock!);
  const overlap = new UsageError(
    `the source has a file of its own at ${label}; give the lock another path, or use --exclude`,
  );
  try {
    const collector = new Collector(context);
    const update = earlier || !writer
      ? new Update(context, jobs, request, earlier && asNamed(earlier, request, root))
      : undefined;
    const failures = await update?.plan(items()) ?? [];
    if (failures.length > 0) return yield* failures;
    if (update?.paths.some(isTheLock)) throw overlap;
    if (!writer) return await update!.preview();
    // With no earlier lock to compare, the download starts while the source is still being listed.
    yield* update?.fetch(collector) ?? collector.run(firstJobs(context, items()));
    if (collector.paths.some(isTheLock)) {
      // A path from an archive or from a reply was not known in advance, and that file has replaced the lock.
      if (earlier) await writer.replace(writer.textOf(earlier), options.fsync);
      throw overlap;
    }
    if (collector.hasFailures) return;
    const entries = await collector.entries();
    const text = writer.textOf({ request, isOneFile, entries });
    // Files go before the lock that lists them does, so a run that is killed in between can be repeated.
    await update?.finish(entries);
    options.signal?.throwIfAborted();
    await writer.replace(text, options.fsync);
  } finally {
    saveCache(context);
  }
}

/** Each command may give a lone file a name of its own. The file under the lock's name is then not gone from the source. */
function asNamed(lock: Lock, { source }: Request, { fileName }: Root): Lock {
  if (fileName === undefined || !lock.isOneFile || lock.request.extract || lock.request.source !== source) {
    return lock;
  }
  return { ...lock, entries: lock.entries.map((entry) => ({ ...entry, path: fileName })) };
}

/** Jobs whose URLs differ only in what looks like a secret need names of their own to be told apart later. */
function checkAddresses(jobs: Job[], label: string): void {
  const urls = new Map<string, string>();
  for (const { url, dir, output } of jobs) {
    const address = addressOf(url);
    const key = JSON.stringify([address.url, dir, output]);
    if (address.signed && (urls.get(key) ?? url) !== url) {
      throw new UsageError(
        `several URLs are ${address.url} once their secrets are left out of ${label}; give each an output name`,
      );
    }
    urls.set(key, url);
  }
}

function saveCache({ cache, options, network }: Context): void {
  if (options.dryRun || cache.save()) return;
  network.notice(
    "info",
    "no cache folder can be written, so the next run reads every file; set XDG_CACHE_HOME",
  );
}
