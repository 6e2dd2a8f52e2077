// What can be decided before the first request.
import { judgeLocal } from "../../identity/local_file.ts";
import type { Pool } from "../../pool/pool.ts";
import { urlName } from "../../naming/remote_name.ts";
import { inspectPath } from "../../util/files.ts";
import { joinPath } from "../../util/paths.ts";
import { goesToFile, placeOf, PREVIEW_SIZE } from "./destination.ts";
import { describeLocal, HEAD_SIZE } from "./existing.ts";
import type { ResolvedOptions } from "../options.ts";
import { matchesChecks } from "../verify/verifier.ts";

const TAR_NAME = /\.(tar(\.\w+)?|t[gx]z|tbz2?|tzst)$/i;

export interface Outlook {
  /** The file is there already, by what a listing has said of it. */
  present?: { path: string; size: number };
  /** The first request should ask for only this much, as the rest will probably not be needed. */
  firstBytes?: number;
}

export async function lookAhead(
  pool: Pool,
  options: ResolvedOptions,
  hasSums: boolean,
  signal: AbortSignal,
): Promise<Outlook> {
  const { urls: [url], id, size, modified, digests, hash: custom } = options;
  if (choosesEntries(options) && !TAR_NAME.test(url.pathname)) return { firstBytes: PREVIEW_SIZE };
  // In a plain batch of small files, a look that finds nothing would cost more than it ever saves.
  const isWorthALook = !options.claimName || options.update || id !== undefined;
  if (!isWorthALook || options.force || options.accept || !goesToFile(options)) return {};
  const { folder, path: given } = placeOf(options, options.output);
  const path = given ?? joinPath(folder, urlName(url) ?? "download");
  const place = joinPath(options.cwd, path);
  const info = inspectPath(place);
  if (!info?.isFile) return {};
  if (id !== undefined && given !== undefined && info.size === size && !hasSums) {
    const isPresent = digests.length > 0 || custom
      ? await matchesChecks(pool, { digests, custom }, place, size, signal)
      : judgeLocal(describeLocal(place, info), { size, modified }, false) === "dated";
    if (isPresent) return { present: { path, size } };
  }
  // The id of a listed file rules out that another file of the same size and date lies here.
  return { firstBytes: id === undefined ? HEAD_SIZE : 1 };
}

/** Whether only some entries of an archive are wanted, and no checksum calls for all of it. */
export function choosesEntries({ extract, include, exclude, digests, hash, sums }: ResolvedOptions): boolean {
  return extract === true && [...include ?? [], ...exclude ?? []].length > 0 && digests.length === 0 &&
    !hash && !sums;
}
