// Are the bytes in hand those that a source serves now? Resuming, existing files, mirrors and the last check ask here.
import { judgeLocal, type LocalFile } from "../identity/local_file.ts";
import { joinNearest, type Sample, spreadOver } from "../identity/samples.ts";
import { judge, type Relation, type Version } from "../identity/version.ts";
import type { Span } from "../util/spans.ts";
import type { SampleOptions, Sampler } from "./sampler.ts";
import type { Source } from "./source.ts";

/** A comparison makes no more requests than this, retries aside. */
const MAX_SAMPLES = 48;

/** Where bytes in hand came from, which decides what counts as evidence. */
export type Provenance =
  /** From this attempt's own replies, whose validators the source has judged as they came. */
  | { kind: "this attempt" }
  /** From replies that showed `version`: in an earlier run, or at another source. */
  | { kind: "elsewhere"; version: Version; relation: Relation }
  /**
   * From a file that has the download's name. `mayBeStale`: the caller expects the remote file to change.
   * `isUnfinished`: it is another tool's, so the server's own date on it proves nothing.
   */
  | { kind: "local file"; file: LocalFile; mayBeStale: boolean; isUnfinished?: boolean };

export interface BytesInHand {
  provenance: Provenance;
  /** The parts of the file that are in hand. */
  spans: Span[];
  /** The places to compare, where not all of `spans` has to be. By default a few that are spread over them. */
  places?(): Span[] | Promise<Span[]>;
  /** Whether these bytes of the source agree with those in hand, wherever they overlap. */
  agrees(remote: Sample): boolean;
}

/** What the evidence says without a request: a verdict, or that "some" or "all" bytes have to be compared. */
export function weighEvidence(
  provenance: Provenance,
  remote: Version,
): "same" | "different" | "some" | "all" {
  if (provenance.kind === "this attempt") return "some";
  if (provenance.kind === "local file") {
    const verdict = judgeLocal(provenance.file, remote, provenance.mayBeStale);
    return verdict === "same" && provenance.isUnfinished ? "some" : verdict;
  }
  const verdict = judge(provenance.version, remote, provenance.relation);
  return verdict === "compare" ? "some" : verdict;
}

/**
 * Judges the evidence and, where that does not decide, compares samples. `remote` is what `source` has said of its
 * file. Throws `NoRanges`, or the failure of a request, if samples are needed and cannot be had.
 */
export async function areSameBytes(
  inHand: BytesInHand,
  source: Source,
  sampler: Sampler,
  { remote = source.evidence.first!, ...options }: SampleOptions & { remote?: Version } = {},
): Promise<boolean> {
  const { provenance, spans, places = () => spreadOver(spans) } = inHand;
  const weight = weighEvidence(provenance, remote);
  if (weight === "same" || weight === "different") return weight === "same";
  const compared = joinNearest(weight === "all" ? spans : await places(), MAX_SAMPLES);
  if (!await sampler.compare(source, compared, (sample) => inHand.agrees(sample), options)) return false;
  // A small edit escapes the samples, but their replies' validators may still show it.
  if (provenance.kind === "this attempt") return source.evidence.conclude() === "same";
  const isOneHistory = provenance.kind === "elsewhere" && provenance.relation !== "mirror";
  return !isOneHistory || source.evidence.conclude(provenance.version) === "same";
}
