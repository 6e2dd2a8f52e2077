// What can be decided before the first request.
import { lockDigestOf } from "../../checksum/pieces.ts";
import { judgeLocal } from "../../identity/local_file.ts";
import { PREVIEW_SIZE } from "../../identity/web_page.ts";
import type { Pool } from "../../pool/pool.ts";
import { describeLocal } from "../../sink/file/existing_file.ts";
import { inspectPath } from "../../util/files.ts";
import { joinPath } from "../../util/paths.ts";
import type { ResolvedOptions } from "../options.ts";
import type { Content } from "../progress.ts";
import { checksumIn } from "../verify/checks.ts";
import { matchesChecks } from "../verify/verifier.ts";
import { choosesEntries, expectedPath, goesToFile } from "./destination.ts";
import { HEAD_SIZE } from "./existing.ts";

const TAR_NAME = /\.(tar(\.\w+)?|t[gx]z|tbz2?|tzst)$/i;

export interface LocalFindings {
  /** The file is there already, by what a listing has said of it. */
  present?: { path: string; size: number; checksum?: string; content?: Content };
  /** The first request should ask for only this much, as the rest will probably not be needed. */
  firstBytes?: number;
}

export async function lookAhead(
  pool: Pool,
  options: ResolvedOptions,
  hasSums: boolean,
  signal: AbortSignal = new AbortController().signal,
): Promise<LocalFindings> {
  const { urls: [url], id, size, modified, digests, hash: custom } = options;
  if (choosesEntries(options) && !TAR_NAME.test(url.pathname)) return { firstBytes: PREVIEW_SIZE };
  // In a plain batch of small files, a look that finds nothing would cost more than it ever saves.
  const isWorthALook = !options.isInBatch || options.update || options.repair || id !== undefined;
  if (!isWorthALook || options.force || options.accept || !goesToFile(options)) return {};
  const { path, isNamed } = expectedPath(options);
  const place = joinPath(options.cwd, path);
  const info = inspectPath(place);
  if (!info?.isFile) return {};
  // Within one listing, a file of that path, size and date is this one. An object that the user names may be any other.
  const isListed = id !== undefined && !options.namedByUser;
  // The pieces are read once the file is found to differ, so it is not read whole before that.
  if (options.repair && options.pieces) return { firstBytes: 1 };
  if (id !== undefined && isNamed && info.size === size && !hasSums) {
    const isChecked = digests.length > 0 || custom !== undefined;
    const isPresent = isChecked
      ? await matchesChecks(pool, { digests, custom }, place, size, signal)
      : isListed && !options.repair &&
        judgeLocal(describeLocal(place, info), { size, modified }, false) === "same";
    const content = options.describe && isChecked ? { content: { digest: lockDigestOf(digests) } } : {};
    if (isPresent) return { present: { path, size, ...checksumIn({ digests, custom }), ...content } };
  }
  return { firstBytes: isListed ? 1 : HEAD_SIZE };
}
