import type { BatchOptions, Job, JobResult } from "../../batch/job.ts";
import { parseUrl, shownUrl } from "../../http/url.ts";
import { asSource } from "../../resolve/expansion.ts";
import { badItem, hasScheme, type ListItem, withListedPath } from "../../resolve/list/job.ts";
import { withUrlPath } from "../../resolve/list/keep_paths.ts";
import { readList } from "../../resolve/list/mod.ts";
import { confined, fetchList } from "../../resolve/list/remote.ts";
import { isHomeFolder } from "../../resolve/listed_path.ts";
import { isSourceUrl } from "../../resolve/source_url.ts";
import type { Engine } from "../../transfer/engine.ts";
import { openEngine } from "../../api/options.ts";
import { HttpError, UsageError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import { abortable, readInputFile, unreadableInput } from "../../util/system.ts";
import { type BatchItem, runBatch } from "./batch.ts";
import { FailedList } from "./failed_list.ts";
import { sniffLock } from "./lock_input.ts";
import type { Flags } from "../args/options.ts";
import { createReporter, type Reporter } from "../display/reporter.ts";
import { batchOptions } from "../args/settings.ts";

/** More would push the errors off the screen. */
const MAX_SHOWN_WARNINGS = 10;
const SPACE_ADVICE = "the URL was ended at a space; if the space belongs to it, write %20 or quote the URL";

/** A list that is ready to be read. */
interface List {
  /** Its name in messages. */
  label: string;
  stream: ReadableStream<Uint8Array>;
  isLock?: boolean;
  /** For a list from a server: the origin that the user named, and the address after redirects. */
  origin?: string;
  address?: string;
}

/** Downloads the URLs of the command line and of the list that `-i` names; with neither, the list on stdin. */
export async function runList(urls: string[], flags: Flags, signal: AbortSignal): Promise<number> {
  const reporter = createReporter(flags);
  const input = flags.input ?? (urls.length === 0 ? "-" : undefined);
  const jobs = new ListedJobs(flags, reporter);
  const engine = input !== undefined && hasScheme(input) ? openEngine(batchOptions(flags)) : undefined;
  let failed: FailedList | undefined;
  let isWhole = false;
  try {
    const open = (): Promise<List> => openList(input!, engine, signal);
    // While its lock stands, a list on a server is not needed.
    const listUrl = engine && flags.lock !== undefined && urls.length === 0 && !isSourceUrl(input!)
      ? input
      : undefined;
    const list = input === undefined || listUrl ? undefined : await open();
    const fromLock = list?.isLock ? await lockIn(list, input!, urls) : undefined;
    failed = FailedList.open(flags, engine ? undefined : input, reporter);
    const code = await runBatch(jobs.read(urls, listUrl ? open : list), flags, {
      list: { fromLock, listUrl },
      signal,
      engine,
      reporter,
      onResult(result): void {
        failed?.note(result);
        jobs.explain(result);
      },
    });
    isWhole = !flags.failFast || code === 0;
    return code;
  } finally {
    engine?.close();
    failed?.close(isWhole);
  }
}

/** The lock that `list` is: its path if it can be read again, else its bytes. */
async function lockIn(
  { label, stream, origin }: List,
  input: string,
  urls: string[],
): Promise<BatchOptions["fromLock"]> {
  if (urls.length > 0) {
    throw new UsageError(`${label} is a lock, which takes no URLs beside it; name the folder with -d`);
  }
  if (origin !== undefined) throw remoteLockError(label);
  if (input === "-" || !inspectPath(input)?.isFile) {
    const { MAX_LOCK_BYTES } = await import("../../lock/lock_file.ts");
    return await readInputFile(
      label,
      "lock",
      MAX_LOCK_BYTES,
      stream as ReadableStream<Uint8Array<ArrayBuffer>>,
    );
  }
  await stream.cancel();
  return input;
}

function remoteLockError(label: string): UsageError {
  return new UsageError(
    `${label} is a lock, and one from a server may not use your credentials; save it, read it, then give the file to -i`,
  );
}

/** With an `engine`, `input` is a URL. */
async function openList(input: string, engine: Engine | undefined, signal: AbortSignal): Promise<List> {
  const list = await openStream(input, engine, signal);
  try {
    return { ...list, ...await abortable(sniffLock(list.stream), signal) };
  } catch (error) {
    throw unreadableInput(error, "list", list.label);
  }
}

async function openStream(input: string, engine: Engine | undefined, signal: AbortSignal): Promise<List> {
  if (engine) {
    if (isSourceUrl(input)) {
      throw new UsageError("-i reads a file or an HTTP URL; for this list, run haul URL - | haul -i -");
    }
    const url = parseUrl(input);
    return { label: shownUrl(url), origin: url.origin, ...await fetchList(engine, url, signal) };
  }
  if (input === "-") return { label: "stdin", stream: Deno.stdin.readable };
  try {
    return { label: input, stream: Deno.openSync(input).readable };
  } catch (error) {
    throw unreadableInput(error, "list", input);
  }
}

/** Turns URLs and the items of a list into what a batch takes, and prints the list's warnings. */
class ListedJobs {
  readonly #flags: Flags;
  readonly #reporter: Reporter;
  readonly #base: string | undefined;
  readonly #isInHome: boolean;
  /** Where each job stands whose URL was ended at a space. */
  readonly #places = new WeakMap<Job, string>();
  #hasExplained = false;
  #mayMentionGlobs: boolean;

  constructor(flags: Flags, reporter: Reporter) {
    const { base, dir } = flags;
    this.#flags = flags;
    this.#reporter = reporter;
    this.#base = base === undefined || isSourceUrl(base) ? base : parseUrl(base).href;
    this.#isInHome = dir === undefined && isHomeFolder();
    this.#mayMentionGlobs = Boolean(flags.include || flags.exclude) && !flags.extract;
  }

  async *read(urls: string[], given: List | (() => Promise<List>) | undefined): AsyncGenerator<BatchItem> {
    for (const url of urls) {
      let item: BatchItem;
      try {
        item = this.#placed({ url });
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        item = { failed: { url }, error };
      }
      if (!("error" in item)) this.#mentionUnusedGlobs(item);
      yield item;
    }
    const list = typeof given === "function" ? await given() : given;
    if (list?.isLock) throw remoteLockError(list.label);
    if (list) yield* this.#readList(list, urls.length > 0);
  }

  /** Tells, once, why a server may not have known a job's URL. */
  explain(result: JobResult): void {
    const place = this.#places.get(result.job);
    if (result.ok || !place || this.#hasExplained) return;
    if (!(result.error instanceof HttpError) || ![400, 403, 404].includes(result.error.status)) return;
    this.#hasExplained = true;
    this.#warn(`${place}: ${SPACE_ADVICE}`);
  }

  async *#readList(list: List, hasOtherJobs: boolean): AsyncGenerator<BatchItem> {
    const { label, stream, address } = list;
    const { column, input, verbose } = this.#flags;
    const maxWarnings = verbose ? Infinity : MAX_SHOWN_WARNINGS;
    const counts = { job: 0, bad: 0, warning: 0 };
    try {
      for await (
        const given of readList(stream, { base: this.#base, column, address, isInHome: this.#isInHome })
      ) {
        const item = this.#checked(given, list);
        const place = `${label} line ${item.line}`;
        counts[item.kind]++;
        if (item.kind === "job") {
          if (item.mayBeCut) this.#places.set(item.job, place);
          this.#mentionUnusedGlobs(item.job);
          yield item.isLink ? Object.assign(item.job, { isLink: true }) : item.job;
        } else if (item.kind === "bad") {
          yield { error: new UsageError(`${place}: ${item.message}`), line: item.line };
        } else if (counts.warning <= maxWarnings) this.#warn(`${place}: ${item.message}`);
      }
    } catch (error) {
      throw error instanceof UsageError
        ? new UsageError(`${label}: ${error.message}`)
        : unreadableInput(error, "list", label);
    }
    if (counts.warning > maxWarnings) {
      this.#warn(`${label} has ${counts.warning} warnings; -v shows them all`);
    }
    if (counts.job + counts.bad === 0 && label.endsWith(".lock")) {
      throw new UsageError(`${label} is empty; restore the lock from version control`);
    }
    // An empty list that was named, such as that of --failed after a good run, is simply nothing to do.
    if (counts.job === 0 && !hasOtherJobs && (counts.bad + counts.warning > 0 || input === undefined)) {
      throw new UsageError(`${label} holds no URL to download; see haul --help`);
    }
  }

  /** The item with its job where it belongs, or as a bad line if the list may not put it there. */
  #checked(item: ListItem, { origin }: List): ListItem {
    if (item.kind !== "job") return item;
    try {
      if (origin === undefined) {
        return item.isExact ? item : { ...item, job: this.#placed(withListedPath(item.job)) };
      }
      return { ...item, job: this.#placed(confined(item.job, origin, this.#isInHome)) };
    } catch (error) {
      return badItem(item.line, error);
    }
  }

  #placed<T extends Job>(job: T): T {
    const { keepPaths, extract = false } = this.#flags;
    return keepPaths ? withUrlPath(job, this.#isInHome, extract) : job;
  }

  #mentionUnusedGlobs(job: Job): void {
    if (!this.#mayMentionGlobs || job.listedAs !== undefined || asSource(job, this.#flags)) return;
    this.#mayMentionGlobs = false;
    this.#warn(
      "--include and --exclude choose only among the files of a folder or an archive; a URL that names one file is always downloaded",
    );
  }

  #warn(message: string): void {
    this.#reporter.notice({ level: "warn", message });
  }
}
