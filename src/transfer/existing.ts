import { LocalError, ProtocolError } from "../util/errors.ts";
import { inspectPath } from "../util/files.ts";
import { readSamples, sameBytes } from "../sink/sink.ts";
import { Spans } from "../util/spans.ts";
import { readSpan, type Target } from "../pool/target.ts";
import type { Attempt } from "./attempt.ts";
import { type Checks, Verifier } from "./verifier.ts";

const HEAD_SIZE = 64 << 10;
/** File systems keep times no finer than this. */
const CLOCK_GRAIN = 2000;

/** Decides about a file that already has the download's name: "skip" or "adopt", or else it throws. */
export async function judgeExisting(
  attempt: Attempt,
  path: string,
  info: Deno.FileInfo,
  checks: Checks,
): Promise<"skip" | "adopt"> {
  const refuse = (reason: string, way: string): LocalError =>
    new LocalError("exists", `${path} ${reason}; ${way}`);
  const target: Target = { kind: "file", path, readOnly: true };
  const { size } = attempt.opening;
  if (!info.isFile) throw refuse("is a link to nothing", "replace it with --force");
  const verified = info.size === (size ?? info.size)
    ? await matchesChecks(attempt, target, info.size, checks)
    : false;
  if (verified) return "skip";
  // These tools write ranges, so their unfinished files have holes and may have the full size.
  const control = ["aria2", "st"].find((extension) => inspectPath(`${path}.${extension}`));
  if (control) {
    throw refuse(`is another tool's download with gaps (see ${path}.${control})`, "replace it with --force");
  }
  if (verified === undefined && await looksTheSame(attempt, target, info)) return "skip";
  if (!attempt.plan.continue) {
    throw refuse(
      "exists and is not this file",
      "replace it with --force, or finish a partial one with --continue",
    );
  }
  if (size === undefined || info.size >= size || !await isPrefix(attempt, target, info.size)) {
    throw refuse(
      "is not the beginning of this file, as far as the server can show",
      "replace it with --force",
    );
  }
  return "adopt";
}

/** Nothing if there is no checksum to go by. */
async function matchesChecks(
  attempt: Attempt,
  target: Target,
  size: number,
  checks: Checks,
): Promise<boolean | undefined> {
  const subject = { target, done: new Spans([{ start: 0, end: size }]), window: Infinity };
  const verifier = new Verifier(attempt.session.pool, checks, subject, size, attempt.backchannel);
  try {
    if (verifier.isIdle) return undefined;
    attempt.tracker.enter("verifying");
    return !await verifier.finish(attempt.signal);
  } finally {
    verifier.close();
  }
}

/** The same size, not older, and the same first bytes. Without a size, only a short file can be compared. */
async function looksTheSame({ opening }: Attempt, target: Target, info: Deno.FileInfo): Promise<boolean> {
  const { exchange, facts } = opening.answer;
  if (opening.size === 0) return true;
  if (opening.size === undefined && info.size >= HEAD_SIZE) return false;
  const head = await exchange.peek(HEAD_SIZE);
  if (!sameBytes(head, readSpan(target, 0, head.length))) return false;
  if (head.length === info.size) return true;
  return opening.size !== undefined && (info.mtime?.getTime() ?? 0) > (facts.modified ?? 0) - CLOCK_GRAIN;
}

async function isPrefix({ opening, witness }: Attempt, target: Target, length: number): Promise<boolean> {
  if (length > 0 && !opening.ranged) return false;
  const samples = readSamples(target, length > 0 ? [{ start: 0, end: length }] : []);
  return await witness.confirm(opening.source, samples).then(Boolean, (error) => {
    if (error instanceof ProtocolError) return false;
    throw error;
  });
}
