import { LocalError } from "../util/errors.ts";
import { localError } from "../util/local_error.ts";
import { FileSink } from "../sink/file/file_sink.ts";
import { freeSpace, inspectPath, moveFile, removeIfThere } from "../util/files.ts";
import { PartFile, partPath } from "../sink/file/part_file.ts";
import { folderOf } from "../util/paths.ts";
import { type Entry, removeState } from "../sink/file/state_file.ts";
import { formatSize } from "../text/units.ts";
import type { Attempt } from "./attempt.ts";
import { judgeExisting } from "./existing.ts";
import { originOf, recover } from "./resume.ts";
import type { Checks } from "./verifier.ts";

/** Asking for the free space costs more time than a smaller file takes to hit the wall. */
const CHECK_SPACE_FROM = 2 << 20;

/** The sink that ends as `path`; nothing if that is the remote file already. */
export async function openFile(
  attempt: Attempt,
  path: string,
  existing: Deno.FileInfo | undefined,
  checks: Checks,
): Promise<FileSink | undefined> {
  const { plan } = attempt;
  const partAt = partPath(path, plan.partsDir, plan.claimName !== undefined);
  const verdict = existing && !plan.force ? await judgeExisting(attempt, path, existing, checks) : "download";
  if (verdict === "skip") {
    // A crash just after the rename leaves the state behind.
    if (inspectPath(`${partAt}.json`) && !inspectPath(partAt)) removeState(partAt);
    return undefined;
  }
  if (verdict === "adopt") return await adopt(attempt, path, partAt, existing!.size);
  const part = PartFile.claim(partAt);
  try {
    const sink = sinkFor(attempt, path, part, await recover(attempt, part));
    await checkSpace(attempt, partAt, sink.done.size);
    return sink;
  } catch (error) {
    if (part.file.statSync().size === 0) removeIfThere(partAt);
    part.release();
    throw error;
  }
}

/** Makes another tool's partial file our own. */
async function adopt(attempt: Attempt, path: string, partAt: string, length: number): Promise<FileSink> {
  await checkSpace(attempt, path, length);
  const placeholder = PartFile.claim(partAt);
  try {
    removeState(partAt);
    await moveFile(path, partAt, `${partAt}.json.new`);
  } catch (error) {
    removeIfThere(partAt);
    throw localError(error, "take over", path);
  } finally {
    placeholder.release();
  }
  const sink = sinkFor(attempt, path, PartFile.claim(partAt), []);
  sink.done.add(0, length);
  // The next checkpoint tries again, and reports it if the fault lasts.
  await sink.save().catch(() => {});
  attempt.session.notice("info", `continuing ${path} from ${formatSize(length)}`);
  return sink;
}

function sinkFor(attempt: Attempt, path: string, part: PartFile, entries: Entry[]): FileSink {
  const { plan, opening, backchannel } = attempt;
  const isResumable = plan.resume !== false && (opening.ranged || entries.length > 0);
  return new FileSink({
    path,
    part,
    origin: isResumable ? originOf(attempt) : undefined,
    entries,
    modified: opening.answer.facts.modified,
    force: plan.force ?? false,
    fsync: plan.fsync ?? false,
    backchannel,
  });
}

async function checkSpace({ opening }: Attempt, path: string, held: number): Promise<void> {
  const needed = (opening.size ?? 0) - held;
  const free = needed >= CHECK_SPACE_FROM ? await freeSpace(folderOf(path)) : undefined;
  if (free === undefined || free >= needed) return;
  const sizes = `${formatSize(needed)} needed, ${formatSize(free)} free`;
  throw new LocalError(
    "no-space",
    `not enough disk space for ${path} (${sizes}); free some or choose another --dir`,
  );
}
