// Where a download goes.
import { shownUrl, wireUrl } from "../../http/url.ts";
import { describeErrorPage, mayBeErrorPage, PREVIEW_SIZE } from "../../identity/web_page.ts";
import { partPath } from "../../naming/part_names.ts";
import { urlName } from "../../naming/remote_name.ts";
import type { RootedPath } from "../../sink/root.ts";
import type { Probe } from "../../source/probe.ts";
import { printable } from "../../text/printable.ts";
import { LocalError, ProtocolError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import { endsInSeparator, joinPath } from "../../util/paths.ts";
import { abortable } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import type { ResolvedOptions } from "../options.ts";

export interface Destination {
  /** The file or, for an extraction, the folder. While `settledPath` is pending, the one that it is likely to get. */
  path: string;
  /** Present while a batch has yet to settle the file's name. No file is in its way then. */
  settledPath?: Promise<string>;
  /** The path that the partial file is named after, if that is not `path`. */
  partOf?: string;
}

export function goesToFile({ output, extract, discard, upload }: Omit<ResolvedOptions, "urls">): boolean {
  return typeof output !== "object" && !extract && !discard && !upload;
}

/** Whether only some entries of an archive are wanted, and no checksum calls for all of it. */
export function choosesEntries(options: ResolvedOptions): boolean {
  const { extract, include, exclude, digests, hash, sums, pieces, describe } = options;
  return extract === true && [...include ?? [], ...exclude ?? []].length > 0 && digests.length === 0 &&
    !hash && !sums && !pieces && !describe;
}

/** The folder that the server's name goes into, or else the path that the caller gave. */
export function placeOf(
  { dir, cwd, isInBatch }: Pick<ResolvedOptions, "dir" | "cwd" | "isInBatch">,
  output: ResolvedOptions["output"],
): { folder?: string; path?: string } {
  if (typeof output !== "string") return { folder: dir };
  const path = joinPath(dir, output);
  // A batch has told folders from files when it read the job.
  const isFolder = endsInSeparator(path) || (!isInBatch && inspectPath(joinPath(cwd, path))?.isDirectory);
  return isFolder ? { folder: path } : { path };
}

/** The file's path, unless it is not `isNamed` and the server gives another name than `urlName`. */
export function expectedPath(options: ResolvedOptions): { path: string; isNamed: boolean; urlName?: string } {
  const { urls: [url], naming } = options;
  const { folder, path } = placeOf(options, options.output);
  if (path !== undefined) return { path, isNamed: true };
  const name = naming ? naming.urlName : urlName(url);
  return { path: joinPath(folder, naming?.expected ?? name ?? "download"), isNamed: false, urlName: name };
}

/** Splits `path` into the folder that the user named and the rest, if a server or a list chose that rest. */
export function splitAtRoot({ cwd, root }: ResolvedOptions, path: string): RootedPath | undefined {
  if (root === undefined) return undefined;
  const start = joinPath(root, "");
  const isRoot = path === root || path === ".";
  const below = isRoot ? "" : path.startsWith(start) ? path.slice(start.length) : path;
  return { root: joinPath(cwd, root) || ".", below };
}

export function partPathFor({ cwd, partsDir, isInBatch }: ResolvedOptions, path: string): string {
  return joinPath(cwd, partPath(path, partsDir, isInBatch));
}

/** The name by which a reply of `size` bytes is checked for being an error page: `true` for the server's own. */
export function pageCheckFor(options: ResolvedOptions, size: number | undefined): string | true | undefined {
  const { output, allowHtml, accept, digests } = options;
  // A page of just the size that was expected is the file itself.
  const isExpected = size !== undefined && size === (options.size ?? options.estimatedSize);
  if (allowHtml || accept || size === 0 || digests.length > 0 || isExpected) return undefined;
  return typeof output === "string" && goesToFile(options) && /\.\w+$/.test(output) ? output : true;
}

/** Throws if a login or error page has come in place of a binary file. */
export async function rejectErrorPage(
  options: ResolvedOptions,
  { source, reply: { facts, request }, name, size }: Omit<Probe, "spares">,
): Promise<void> {
  const check = pageCheckFor(options, size);
  const wanted = check === true ? name : check;
  if (wanted === undefined || !mayBeErrorPage(wanted, facts.mediaType)) return;
  const head = await request.peek(Math.min(PREVIEW_SIZE, size ?? Infinity));
  const page = describeErrorPage(wanted, facts.mediaType, head);
  if (!page) return;
  const way = "it may need a login (--cookies, --header); to save the page, add --allow-html";
  throw new ProtocolError(`${shownUrl(source.url)} answered with ${printable(page)}, not the file; ${way}`);
}

/** Nothing for a stream. */
export async function chooseDestination(
  { options, probe, signal }: Attempt,
): Promise<Destination | undefined> {
  const { url, headers, request } = probe.reply;
  const head = options.accept && probe.size !== 0 ? await request.peek(PREVIEW_SIZE) : new Uint8Array();
  const output = options.accept?.({ url: wireUrl(url), headers, head }) || options.output;
  if (options.discard || options.upload || typeof output === "object") return undefined;
  if (options.extract) return { path: joinPath(options.dir, output ?? "") || "." };
  const { folder, path } = placeOf(options, output);
  if (path !== undefined) return { path };
  if (options.naming) return await claimDestination(options, folder, probe.name, signal);
  if (!options.isInBatch) return { path: joinPath(folder, probe.name) };
  throw new LocalError("exists", `${folder} is a folder; give the job another destination`);
}

/**
 * While a batch cannot yet tell whether an earlier job has the same name, the bytes go to a partial file of a unique
 * name. Only what an earlier run has left makes the download wait, since that has to be compared first.
 */
async function claimDestination(
  options: ResolvedOptions,
  folder: string | undefined,
  name: string,
  signal: AbortSignal,
): Promise<Destination> {
  const { settled, unique } = options.naming!.claim(name);
  const [likelyPath, uniquePath] = [name, unique].map((each) => joinPath(folder, each));
  const hasFile = (path: string): boolean => inspectPath(joinPath(options.cwd, path)) !== undefined;
  const hasPart = (path: string): boolean => inspectPath(partPathFor(options, path)) !== undefined;
  if (typeof settled !== "string" && !(hasFile(likelyPath) || hasFile(uniquePath) || hasPart(likelyPath))) {
    return {
      path: likelyPath,
      settledPath: settled.then((each) => joinPath(folder, each)),
      partOf: uniquePath,
    };
  }
  const path = joinPath(folder, await abortable(Promise.resolve(settled), signal));
  return { path, partOf: path !== uniquePath && hasPart(uniquePath) ? uniquePath : undefined };
}
