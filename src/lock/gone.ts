// Files that the earlier lock lists and the source no longer has.
import type { Job } from "../batch/job.ts";
import type { LockChange } from "../transfer/options.ts";
import { asSource } from "../resolve/expansion.ts";
import { isSourceUrl } from "../resolve/source_url.ts";
import { lookAt, pathBelow } from "../sink/root.ts";
import { PathFilter } from "../text/glob.ts";
import { printable } from "../text/printable.ts";
import { HaulError, ProtocolError } from "../util/errors.ts";
import { fileId, removeIfThere } from "../util/files.ts";
import { joinPath } from "../util/paths.ts";
import { CommandJobs } from "./command.ts";
import { type Context, forEachAtOnce } from "./context.ts";
import { conditionsOf, folded } from "./folder.ts";
import { type Entry, foldersOf, type Item, type Request } from "./format.ts";

/** A test of whether the command's globs leave out a path that the earlier lock has. Such a file is not gone. */
export function exclusionTest(context: Context, jobs: Job[], earlier: Request): (path: string) => boolean {
  const { options, root } = context;
  if (options.extract) {
    const isSame = (key: "include" | "exclude"): boolean =>
      `${[...new Set(options[key])].sort()}` === `${earlier[key] ?? []}`;
    if (isSame("include") && isSame("exclude")) return () => false;
    // Globs match an entry's name in its archive, which a lock's path does not always give back.
    const filter = new PathFilter(options);
    return options.stripComponents || jobs.length > 1 ? () => true : (path) => !filter.matches(path);
  }
  const scopes = jobs.flatMap((job) => {
    const { include = [], exclude = [] } = asSource(job, options) ?? {};
    if (include.length + exclude.length === 0) return [];
    const destination = joinPath(options.dir, joinPath(job.dir, job.output ?? "")) || ".";
    const folder = root.fileName === undefined ? root.pathOf(destination) : "";
    return [{ prefix: folder && `${folder}/`, filter: new PathFilter({ include, exclude }) }];
  });
  return (path) =>
    scopes.some(({ prefix, filter }) =>
      path.startsWith(prefix) && !filter.matches(path.slice(prefix.length))
    );
}

type Located = Pick<Entry, "url" | "path">;

/** The URL that stands for the lock's folder, if the file's path follows its URL. */
function topOf({ url, path }: Located): string {
  return url.split("?")[0].split("/").slice(0, -path.split("/").length).join("/");
}

/**
 * A web page can be empty or incomplete through a fault of the server. So each file that is to be deleted has to
 * answer that it is gone, and so has one file of each web folder that is now empty. Throws if one does not.
 */
export async function confirmGone(
  { network, options }: Context,
  jobs: Job[],
  gone: Entry[],
  listed: Located[],
): Promise<void> {
  const folderOf = (url: string): string => url.replace(/[^/]*(?:\?.*)?$/, "");
  const command = new CommandJobs(jobs, options);
  const filled = new Set(listed.map(({ url }) => folderOf(url)));
  const witnesses = new Map(gone.map((entry) => [folderOf(entry.url), entry]));
  for (const folder of filled) witnesses.delete(folder);
  const isListPage = jobs.some(({ isLink }) => isLink);
  const tops = new Set(listed.map(topOf));
  /** A folder that redirects has its files under another URL than the command's. */
  function isInWebFolder(entry: Entry): boolean {
    const source = command.listing(entry);
    return source !== undefined &&
      (entry.url.includes(new URL(source.url).pathname) || tops.has(topOf(entry)));
  }
  await forEachAtOnce(options.delete ? gone : [...witnesses.values()], async (entry) => {
    if (isSourceUrl(entry.url) || !(isListPage && options.delete || isInWebFolder(entry))) return;
    const { url, ...access } = command.accessTo(entry);
    const { status } = await network.fetchSmall(url, {
      ...access,
      method: "HEAD",
      maxBytes: 0,
      signal: options.signal,
    });
    if (status === 404 || status === 410) return;
    throw new ProtocolError(
      `${printable(entry.path)} is no longer listed, but its URL answers ${status}, not 404; ` +
        `try again later, or ${isListPage ? "update without --delete" : "leave it out with --exclude"}`,
    );
  });
}

/**
 * Decides what becomes of each item that is gone, and with `--delete` removes those that are as haul left them.
 * `current` has the paths that are to stay.
 */
export async function dismiss(context: Context, items: Item[], current: string[]): Promise<LockChange[]> {
  const { options, root } = context;
  const change = (kind: LockChange["kind"], { path }: Item): LockChange => ({ kind, path: root.shown(path) });
  if (!options.delete) return items.map((item) => change("gone", item));
  // A removal cannot be taken back, so only the bytes themselves count as proof.
  const conditions = await conditionsOf(root.place, items, options);
  const spellings = new Map(current.map((path) => [folded(path), path]));
  return items.map((item) => {
    const info = lookBelow(root.place, item.path);
    if (info === "link") return change("edited", item);
    // On a disk that ignores letter case, a file that was renamed in that way alone is the new one.
    const twin = spellings.has(folded(item.path)) && lookAt(root.placeOf(spellings.get(folded(item.path))!));
    if (!info || info.isDirectory || twin && fileId(twin) === fileId(info)) return change("deleted", item);
    if (info.isSymlink !== "link" in item || conditions.get(item)!.status !== "ok") {
      return change("edited", item);
    }
    if (!options.dryRun) remove(context, item.path);
    return change("deleted", item);
  });
}

/** What is at `path`, or "link" if the way there leads through one. */
function lookBelow(root: string, path: string): Deno.FileInfo | "link" | undefined {
  const info = lookAt(joinPath(root, path));
  try {
    pathBelow(root, path);
    return info;
  } catch (error) {
    if (error instanceof HaulError) return info && "link";
    throw error;
  }
}

/** Removes a file, and the folders that this leaves empty. */
function remove({ root, cache }: Context, path: string): void {
  removeIfThere(root.placeOf(path));
  cache.forget(path);
  try {
    for (const folder of foldersOf(path)) Deno.removeSync(root.placeOf(folder));
  } catch {
    // The folder holds something else.
  }
}
