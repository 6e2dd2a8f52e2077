// Follows the source from an earlier lock: what has changed is fetched, and what is gone is named or removed.
import type { BatchOptions, FailedJob, Job, JobResult } from "../batch/job.ts";
import type { LockChange } from "../transfer/options.ts";
import { printable } from "../text/printable.ts";
import { LocalError } from "../util/errors.ts";
import { baseName } from "../util/paths.ts";
import { type Verdict, verdictOn } from "./changes.ts";
import type { Collector } from "./collect.ts";
import { type Context, forEachAtOnce, type Items } from "./context.ts";
import { conditionsOf, statIfThere } from "./folder.ts";
import { type Entry, foldersOf, hashOf, type Item, itemsOf, type Lock, type Request } from "./format.ts";
import { confirmGone, dismiss, exclusionTest } from "./gone.ts";
import { addressOfJob } from "./request.ts";

/** A job of the new listing. */
interface Step {
  job: Job;
  /** Where it will end, unless its server names it otherwise. */
  path: string;
  /** The earlier lock's entry that it takes over from. */
  earlier?: Entry;
  verdict?: Verdict;
  /** Whether the files of `earlier` are in the folder, undamaged. */
  isInPlace?: boolean;
}

const UNHEARD: BatchOptions = { onQueued: undefined, onAllQueued: undefined, onProgress: undefined };

export class Update {
  readonly #context: Context;
  readonly #jobs: Job[];
  readonly #earlier: Entry[];
  readonly #isExcluded: (path: string) => boolean;
  /** Whether an archive that is the same would be unpacked into the same files. */
  readonly #unpacksAlike: boolean;
  readonly #steps: Step[] = [];
  readonly #dismissed = new Set<Item>();

  /** `jobs` are the command's own, before any listing. */
  constructor(context: Context, jobs: Job[], request: Request, earlier: Lock | undefined) {
    const unpacking = ({ extract, stripComponents, include, exclude }: Request): string =>
      extract ? JSON.stringify([stripComponents, include, exclude]) : "";
    this.#context = context;
    this.#jobs = jobs;
    this.#earlier = earlier?.entries ?? [];
    this.#isExcluded = exclusionTest(context, jobs, earlier?.request ?? request);
    this.#unpacksAlike = unpacking(earlier?.request ?? request) === unpacking(request);
  }

  /** After `plan`: where the listed files will be, or the folders that archives are unpacked into. */
  get paths(): string[] {
    return this.#steps.map(({ path }) => path);
  }

  /** Reads the whole listing and compares it with the lock. Returns the failures; with any, nothing may change. */
  async plan(items: Items): Promise<JobResult[]> {
    const context = this.#context;
    const { root, options, cache } = context;
    const failures: JobResult[] = [];
    for await (const result of context.run(items, { ...UNHEARD, dryRun: true })) {
      if (result.ok) this.#steps.push({ job: result.job, path: root.pathOf(result.path) });
      else failures.push(result);
    }
    for (const { job } of failures) options.onQueued?.(job);
    if (failures.length > 0) return failures;
    if (this.#unpacksAlike) matchEntries(this.#steps, this.#earlier);
    const gone = this.#unmatched().filter(({ path }) => !this.#isExcluded(path));
    await confirmGone(
      context,
      this.#jobs,
      gone,
      this.#steps.map(({ job, path }) => ({ url: addressOfJob(job).url, path })),
    );

    const matched = this.#steps.filter(({ earlier }) => earlier);
    await forEachAtOnce(
      matched,
      async (step) => void (step.verdict = await verdictOn(context, step.job, step.earlier!)),
    );
    const candidates = options.dryRun ? [] : matched.filter(({ verdict }) => verdict !== "changed");
    const files = candidates.flatMap(({ earlier }) => itemsOf(earlier!));
    const conditions = await conditionsOf(root.place, files, { ...options, cache, readsAll: options.repair });
    for (const step of candidates) {
      step.isInPlace = itemsOf(step.earlier!).every((item) => conditions.get(item)!.status === "ok");
    }
    return [];
  }

  /** Reports what `fetch` and `finish` would do. What is in an archive is not known before it is fetched. */
  async preview(): Promise<void> {
    const { root, options } = this.#context;
    const changed = this.#steps.filter(({ verdict }) => verdict !== "same");
    for (const { job, path, earlier, verdict } of changed.sort((a, b) => a.path < b.path ? -1 : 1)) {
      const kind = verdict === undefined ? "new" : verdict === "unknown" ? "unknown" : "changed";
      options.onChange?.({
        kind,
        path: options.extract ? addressOfJob(job).url : root.shown(earlier?.path ?? path),
      });
    }
    const unmatched = this.#unmatched();
    if (!options.extract || changed.length === 0) {
      return await this.#dismiss(unmatched.flatMap(itemsOf), this.paths);
    }
    for (const { url } of unmatched) options.onChange?.({ kind: "gone", path: url });
  }

  /** Fetches what is new or changed. A path that a gone file or its folder still has waits until all else is here. */
  async *fetch(collector: Collector): AsyncGenerator<JobResult> {
    const { options } = this.#context;
    const gone = this.#unmatched().flatMap(itemsOf).filter(({ path }) => !this.#isExcluded(path));
    const { blocked, blockers } = options.extract ? clashes([], []) : clashes(this.#steps, gone);
    const inPlace = new Map<Job, Entry>();
    const jobOf = (step: Step): Job => {
      const job = this.#jobOf(step);
      if (step.isInPlace) inPlace.set(job, step.earlier!);
      return job;
    };
    yield* collector.run(this.#steps.filter((step) => !blocked.has(step)).map(jobOf), inPlace);
    if (blocked.size === 0 || collector.hasFailures) return;
    if (options.delete) await this.#dismiss([...blockers], []);
    yield* collector.run([...blocked].map((step) => this.#obstacleTo(step) ?? jobOf(step)));
  }

  /** Reports how `entries` differ from the earlier lock, and deals with the files that are gone. */
  async finish(entries: Entry[]): Promise<void> {
    const { root, options } = this.#context;
    const earlier = new Map(this.#earlier.flatMap(itemsOf).map((item) => [item.path, item]));
    const items = entries.flatMap(itemsOf).sort((a, b) => a.path < b.path ? -1 : 1);
    for (const item of items) {
      const before = earlier.get(item.path);
      earlier.delete(item.path);
      if (before && hashOf(before) === hashOf(item)) continue;
      options.onChange?.({ kind: before ? "changed" : "new", path: root.shown(item.path) });
    }
    await this.#dismiss([...earlier.values()], items.map(({ path }) => path));
  }

  #unmatched(): Entry[] {
    const matched = new Set(this.#steps.map(({ earlier }) => earlier));
    return this.#earlier.filter((entry) => !matched.has(entry));
  }

  #jobOf({ job, earlier, verdict, isInPlace }: Step): Job {
    if (!earlier) return job;
    if (verdict === "same" && isInPlace) {
      const place = earlier.unpacked ? {} : { dir: this.#context.root.jobDir, output: earlier.path };
      return { ...job, ...place, size: earlier.size, isPresent: true };
    }
    // The engine compares the file with the server's, and leaves it if they are the same.
    if (verdict === "unknown" && isInPlace && !earlier.unpacked) return job;
    // Of a damaged file, only the wrong pieces are fetched.
    const { digest, pieces, size } = earlier;
    return verdict === "same" && pieces ? { ...job, digest, pieces, size } : { ...job, replace: true };
  }

  /** The failure of a step whose path is still taken. */
  #obstacleTo({ job, path }: Step): FailedJob | undefined {
    const { root, options } = this.#context;
    const infoOf = (path: string): Deno.FileInfo | undefined => statIfThere(root.placeOf(path), true);
    const file = foldersOf(path).find((folder) => infoOf(folder)?.isDirectory === false);
    if (file === undefined && !infoOf(path)?.isDirectory) return undefined;
    const shown = printable(root.shown(file ?? path));
    const problem = `${shown} is now a ${file === undefined ? "file" : "folder"} at the source`;
    const way = options.delete ? "it holds changes of yours, so move it away" : "add --delete to replace it";
    return { failed: job, error: new LocalError("exists", `${problem}; ${way}`) };
  }

  async #dismiss(items: Item[], current: string[]): Promise<void> {
    const { root, options } = this.#context;
    const fresh = items.filter((item) => !this.#dismissed.has(item));
    for (const item of fresh) this.#dismissed.add(item);
    const { excluded = [], gone = [] } = Object.groupBy(
      fresh,
      ({ path }) => this.#isExcluded(path) ? "excluded" : "gone",
    );
    const changes = excluded.map(({ path }): LockChange => ({ kind: "excluded", path: root.shown(path) }));
    for (const change of changes.concat(await dismiss(this.#context, gone, current))) {
      options.onChange?.(change);
    }
  }
}

/** Gives each step the entry with its path and address, else the one that its server had named, else the one at its path. */
function matchEntries(steps: Step[], entries: Entry[]): void {
  const planned = new Set(steps.map(({ path }) => path));
  const free = new Set(entries);
  const match = (keyOfEntry: (entry: Entry) => unknown, keyOfStep: (step: Step) => unknown): void => {
    const byKey = Map.groupBy(free, keyOfEntry);
    for (const step of steps) {
      const key = step.earlier ? undefined : keyOfStep(step);
      if (key !== undefined) free.delete(step.earlier = byKey.get(key)?.pop()!);
    }
  };
  const folderOf = (path: string): string => path.slice(0, -baseName(path).length);
  // Each commit of a Hub repository gives its files another address.
  const stable = (url: string): string => url.replace(/^(hf:[^@]*)@[^/]*/, "$1");
  const addressOfStep = ({ job }: Step): string => stable(addressOfJob(job).url);
  match(({ url, path }) => `${stable(url)} ${path}`, (step) => `${addressOfStep(step)} ${step.path}`);
  if (entries[0]?.unpacked) return;
  const isNamed = ({ job, path }: Step): boolean => baseName(job.output ?? "") === baseName(path);
  match(
    ({ url, path }) => planned.has(path) ? undefined : `${url} ${folderOf(path)}`,
    (step) => isNamed(step) ? undefined : `${addressOfStep(step)} ${folderOf(step.path)}`,
  );
  match(({ path }) => path, ({ path }) => path);
}

/** The steps that need a file where gone files have a folder, or a folder where a gone file is, and those files. */
function clashes(steps: Step[], gone: Item[]): { blocked: Set<Step>; blockers: Set<Item> } {
  const [blocked, blockers] = [new Set<Step>(), new Set<Item>()];
  const stepAt = new Map(steps.map((step) => [step.path, step]));
  const goneAt = new Map(gone.map((item) => [item.path, item]));
  const note = (step: Step | undefined, item: Item | undefined): void => {
    if (!step || !item) return;
    blocked.add(step);
    blockers.add(item);
  };
  for (const step of steps) for (const folder of foldersOf(step.path)) note(step, goneAt.get(folder));
  for (const item of gone) for (const folder of foldersOf(item.path)) note(stepAt.get(folder), item);
  return { blocked, blockers };
}
