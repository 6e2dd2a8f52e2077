// What to do about a file that already has the download's name.
import { pieceSpans } from "../../checksum/pieces.ts";
import { spreadOver } from "../../identity/samples.ts";
import { describeLocal, holdsSample, zeroRunsOf } from "../../sink/file/existing_file.ts";
import { areSameBytes, type BytesInHand, type Provenance, weighEvidence } from "../../source/sameness.ts";
import { NoRanges } from "../../source/sampler.ts";
import { LocalError } from "../../util/errors.ts";
import { inspectPath } from "../../util/files.ts";
import { type Span, Spans } from "../../util/spans.ts";
import type { Attempt } from "../attempt.ts";
import { type Checks, hasChecks } from "../verify/checks.ts";
import { checkPieces, matchesChecks } from "../verify/verifier.ts";

/** How much of its beginning is compared even if a file has the server's own date: two files can share a date. */
export const HEAD_SIZE: number = 64 << 10;
const READ_STEP = 1 << 20;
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
  if (!info.isFile) throw refusal("is a link that leads to no regular file");
  const isChecked = hasChecks(checks);
  const kept = options.repair || options.update ? await rightPieces(attempt, path, info, checks) : undefined;
  if (kept) return kept;
  if (isChecked && info.size === (probe.size ?? info.size)) {
    tracker.enter("verifying");
    if (await matchesChecks(network.pool, checks, path, info.size, signal)) return "skip";
  }
  if (options.repair && isChecked) return "replace";
  if (options.repair && !options.describe) {
    throw refusal(
      "cannot be repaired, as no hash is known for it",
      "give --checksum or --lock, or fetch it again with --force",
    );
  }
  // These tools write ranges, so their unfinished files have holes and may have the full size.
  const control = ["aria2", "st"].find((extension) => inspectPath(`${path}.${extension}`));
  if (control) throw refusal(`is another tool's download with gaps (see ${path}.${control})`);
  if (!isChecked && await isTheFile(attempt, path, info)) return "skip";
  const isOlder = weighEvidence(asBeginning(attempt, path, info), probe.version) === "different";
  const mayContinue = info.size <= (probe.size ?? 0) && probe.source.hasRanges && !isOlder;
  const findParts = async (): Promise<Span[] | undefined> =>
    info.size === 0 ? [] : mayContinue ? await partsOfTheFile(attempt, path, info) : undefined;
  const parts = options.continue && await findParts();
  if (parts) return parts;
  if (options.update) return "replace";
  // Under a lock, --update would move the lock as well.
  const flags = isChecked && options.describe ? "--repair or --force" : "--update or --force";
  const replace = `replace it with ${flags}${options.continue ? ", in place of --continue" : ""}`;
  if (isOlder) throw refusal("exists, and the server's file is newer", replace);
  if (options.continue) {
    throw refusal("is not the beginning of this file, or the server cannot show that it is", replace);
  }
  const isUnfinished = await findParts().catch(() => undefined) !== undefined;
  signal.throwIfAborted();
  throw refusal(
    "exists and is not this file",
    isUnfinished ? `${replace}, or finish it with --continue` : replace,
  );
}

/** The pieces of a damaged file that pass their hashes. Nothing if none is wrong, or if pieces cannot be fetched. */
async function rightPieces(
  { network, probe: { source, size }, tracker, signal }: Attempt,
  path: string,
  info: Deno.FileInfo,
  { pieces }: Checks,
): Promise<Span[] | undefined> {
  if (!pieces || size === undefined || !source.hasRanges) return undefined;
  tracker.enter("verifying");
  const target = { kind: "file", path, readOnly: true } as const;
  const isRight = await checkPieces(network.pool, pieces, target, Math.min(size, info.size), signal);
  if (info.size === size && !isRight.includes(false)) return undefined;
  return new Spans(pieceSpans(size, pieces.length).filter((_, index) => isRight[index])).list;
}

async function isTheFile(attempt: Attempt, path: string, info: Deno.FileInfo): Promise<boolean> {
  const { options, probe: { source, reply: { request, facts }, version }, sampler, tracker, signal } =
    attempt;
  const file = describeLocal(path, info);
  const provenance: Provenance = { kind: "local file", file, mayBeStale: options.update ?? false };
  const weight = weighEvidence(provenance, version);
  if (weight === "different") return false;
  if (version.size === 0) return true;
  const head = await request.peek(HEAD_SIZE + 1);
  if (!holdsSample(path, { start: 0, bytes: head })) return false;
  if (head.length <= HEAD_SIZE && facts.span!.end >= (facts.size ?? 0)) return head.length === info.size;
  if (weight !== "same") tracker.enter("verifying");
  const spans = [{ start: head.length, end: info.size }];
  const inHand: BytesInHand = {
    provenance,
    spans,
    places: async () => [...spreadOver(spans), ...await zeroRunsOf(path, signal)],
    agrees: (remote) => holdsSample(path, remote),
  };
  try {
    return await areSameBytes(inHand, source, sampler, { remote: version });
  } catch (error) {
    if (!(error instanceof NoRanges)) throw error;
  }
  // Comparing would read the whole body, so if the file may be replaced, download it instead.
  if (options.update || facts.partial && facts.span!.end < info.size) return false;
  let start = 0;
  for (let bytes; (bytes = await request.read(READ_STEP)); start += bytes.length) {
    if (!holdsSample(path, { start, bytes })) return false;
  }
  return start === info.size;
}

/** The local file as a part of the remote one: its date counts as evidence, and its size does not. */
function asBeginning({ probe }: Attempt, path: string, info: Deno.FileInfo): Provenance {
  const file = { ...describeLocal(path, info), size: probe.size ?? info.size };
  return { kind: "local file", file, mayBeStale: false, isUnfinished: true };
}

/** The spans of another tool's unfinished file that hold data, if they are of the remote file. */
async function partsOfTheFile(
  attempt: Attempt,
  path: string,
  info: Deno.FileInfo,
): Promise<Span[] | undefined> {
  const { probe: { source, size, version }, sampler, signal } = attempt;
  const zeros = await zeroRunsOf(path, signal);
  if (info.size === size && zeros.length === 0) return undefined;
  const largest = new Spans(zeros).gaps(0, info.size).sort((a, b) => (b.end - b.start) - (a.end - a.start));
  const kept = new Spans(largest.slice(0, MAX_KEPT_SPANS));
  const inHand: BytesInHand = {
    provenance: asBeginning(attempt, path, info),
    spans: kept.list,
    agrees: ({ start, bytes }) =>
      kept.within(start, start + bytes.length).every((span) =>
        holdsSample(path, { start: span.start, bytes: bytes.subarray(span.start - start, span.end - start) })
      ),
  };
  try {
    return await areSameBytes(inHand, source, sampler, { remote: version }) ? kept.list : undefined;
  } catch (error) {
    if (error instanceof NoRanges) return undefined;
    throw error;
  }
}
