// What to do about a file that already has the download's name.
import { BLOCK_SIZE, judgeLocal, type LocalFile, ZeroRuns } from "../../identity/local_file.ts";
import { type Sample, samplesAgree, spreadOver } from "../../identity/samples.ts";
import { readSpan, type Target } from "../../sink/target.ts";
import { NoRanges } from "../../source/sampler.ts";
import { LocalError } from "../../util/errors.ts";
import { inspectPath, removeIfThere } from "../../util/files.ts";
import { folderOf } from "../../util/paths.ts";
import { type Span, Spans } from "../../util/spans.ts";
import { sleep } from "../../util/system.ts";
import type { Attempt } from "../attempt.ts";
import { type Checks, matchesChecks } from "../verify/verifier.ts";

/** How much of its beginning is compared even if a file has the server's own date: two files can share a date. */
export const HEAD_SIZE: number = 64 << 10;
const READ_STEP = 256 * BLOCK_SIZE;
/** `--continue` keeps no more separate spans than this. */
const MAX_KEPT_SPANS = 1000;

/** "skip": it is the file. "replace": it is out of date. Spans: these parts of it are the file's. */
export type Decision = "skip" | "replace" | Span[];

/** Throws if the file is in the way. */
export async function decideAbout(
  attempt: Attempt,
  path: string,
  info: Deno.FileInfo,
  checks: Checks,
): Promise<Decision> {
  const { options, probe, network, tracker, signal } = attempt;
  const refusal = (reason: string, way = "replace it with --force"): LocalError =>
    new LocalError("exists", `${path} ${reason}; ${way}`);
  if (!info.isFile) throw refusal("is a link to nothing");
  const isChecked = checks.digests.length > 0 || checks.custom !== undefined;
  if (isChecked && info.size === (probe.size ?? info.size)) {
    tracker.enter("verifying");
    if (await matchesChecks(network.pool, checks, path, info.size, signal)) return "skip";
  }
  // These tools write ranges, so their unfinished files have holes and may have the full size.
  const control = ["aria2", "st"].find((extension) => inspectPath(`${path}.${extension}`));
  if (control) throw refusal(`is another tool's download with gaps (see ${path}.${control})`);
  if (!isChecked && await isTheFile(attempt, path, info)) return "skip";
  if (options.update && !options.continue) return "replace";
  if (!options.continue) {
    throw refusal(
      "exists and is not this file",
      "replace it with --force, or finish a partial one with --continue",
    );
  }
  const kept = await partsOfTheFile(attempt, path, info.size);
  if (kept) return kept;
  if (options.update) return "replace";
  throw refusal("is not the beginning of this file, as far as the server can show");
}

export function describeLocal(path: string, { size, mtime }: Deno.FileInfo): LocalFile {
  return { size, modified: mtime?.getTime() ?? 0, hasCoarseTimes: () => hasCoarseTimes(folderOf(path)) };
}

async function isTheFile(attempt: Attempt, path: string, info: Deno.FileInfo): Promise<boolean> {
  const { options, probe: { source, reply: { request, facts }, size }, sampler, tracker } = attempt;
  const verdict = judgeLocal(describeLocal(path, info), { ...facts, size }, options.update ?? false);
  if (verdict === "different") return false;
  if (size === 0) return true;
  const agrees = agreementWith(path);
  const head = await request.peek(HEAD_SIZE + 1);
  if (!agrees({ start: 0, bytes: head })) return false;
  const isWholeReply = head.length <= HEAD_SIZE && facts.span!.end >= (facts.size ?? 0);
  if (isWholeReply || verdict === "dated") return !isWholeReply || head.length === info.size;
  tracker.enter("verifying");
  if (source.hasRanges) {
    const whole = [{ start: head.length, end: info.size }];
    const spans = verdict === "all" ? whole : [...spreadOver(whole), ...await zeroRuns(path, attempt.signal)];
    try {
      return await sampler.compare(source, spans, agrees);
    } catch (error) {
      if (!(error instanceof NoRanges)) throw error;
    }
  }
  // Reading the reply uses it up, so where a download may follow, that is no dearer than this comparison.
  if (options.update || facts.partial && facts.span!.end < info.size) return false;
  let start = 0;
  for (let bytes; (bytes = await request.read(READ_STEP)); start += bytes.length) {
    if (!agrees({ start, bytes })) return false;
  }
  return start === info.size;
}

/** The spans of another tool's unfinished file that hold data, if samples of them are the remote file's. */
async function partsOfTheFile(attempt: Attempt, path: string, length: number): Promise<Span[] | undefined> {
  const { probe: { source, size }, sampler, signal } = attempt;
  if (length === 0) return [];
  if (size === undefined || length > size || !source.hasRanges) return undefined;
  const zeros = await zeroRuns(path, signal);
  if (length === size && zeros.length === 0) return undefined;
  const filled = zeros.flatMap(({ start }, index) => ({ start: zeros[index - 1]?.end ?? 0, end: start }));
  filled.push({ start: zeros.at(-1)?.end ?? 0, end: length });
  const largest = filled.sort((a, b) => (b.end - b.start) - (a.end - a.start)).slice(0, MAX_KEPT_SPANS);
  const { list } = new Spans(largest);
  try {
    return await sampler.compare(source, spreadOver(list), agreementWith(path)) ? list : undefined;
  } catch (error) {
    if (error instanceof NoRanges) return undefined;
    throw error;
  }
}

function agreementWith(path: string): (remote: Sample) => boolean {
  const target: Target = { kind: "file", path, readOnly: true };
  return (remote) => {
    const bytes = readSpan(target, remote.start, remote.start + remote.bytes.length);
    return bytes.length === remote.bytes.length && samplesAgree({ start: remote.start, bytes }, remote);
  };
}

async function zeroRuns(path: string, signal: AbortSignal): Promise<Span[]> {
  const target: Target = { kind: "file", path, readOnly: true };
  const runs = new ZeroRuns();
  for (
    let start = 0, bytes;
    (bytes = readSpan(target, start, start + READ_STEP)).length > 0;
    start += READ_STEP
  ) {
    runs.add(bytes);
    if (start % (32 * READ_STEP) === 31 * READ_STEP) await sleep(0, signal);
  }
  return runs.spans;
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
