// Reading a file that already has a download's name.
import { BLOCK_SIZE, type LocalFile, ZeroRuns } from "../../identity/local_file.ts";
import { type Sample, samplesAgree } from "../../identity/samples.ts";
import { removeIfThere } from "../../util/files.ts";
import { folderOf } from "../../util/paths.ts";
import type { Span } from "../../util/spans.ts";
import { sleep } from "../../util/system.ts";
import { readSpan } from "../target.ts";

const READ_STEP = 256 * BLOCK_SIZE;

export function describeLocal(path: string, { size, mtime }: Deno.FileInfo): LocalFile {
  return { size, modified: mtime?.getTime() ?? 0, hasCoarseTimes: () => hasCoarseTimes(folderOf(path)) };
}

/** Whether the file at `path` has the bytes of `sample`, at their place. */
export function holdsSample(path: string, sample: Sample): boolean {
  const { start, bytes: { length } } = sample;
  const bytes = readSpan({ kind: "file", path, readOnly: true }, start, start + length);
  return bytes.length === length && samplesAgree({ start, bytes }, sample);
}

/** The runs of zeros that may be gaps in another tool's unfinished download. */
export async function zeroRunsOf(path: string, signal: AbortSignal): Promise<Span[]> {
  const runs = new ZeroRuns();
  for (let start = 0;; start += READ_STEP) {
    const bytes = readSpan({ kind: "file", path, readOnly: true }, start, start + READ_STEP);
    if (bytes.length === 0) return runs.spans;
    runs.add(bytes);
    if (start % (32 * READ_STEP) === 31 * READ_STEP) await sleep(0, signal);
  }
}

function hasCoarseTimes(folder: string): boolean {
  const oddSecond = new Date(1_700_000_001_000);
  let path: string | undefined;
  try {
    path = Deno.makeTempFileSync({ dir: folder, prefix: ".haul-" });
    Deno.utimeSync(path, oddSecond, oddSecond);
    return Math.abs(Deno.statSync(path).mtime!.getTime() - oddSecond.getTime()) === 1000;
  } catch {
    return false;
  } finally {
    if (path) removeIfThere(path);
  }
}
