// Are these the same bytes? The table of evidence is in docs/guarantees.md.
import type { Digest } from "../checksum/digest.ts";
import type { ReplyFacts } from "../http/headers/reply_facts.ts";

/** What a server has said about one version of a file. */
export interface Version extends Omit<ReplyFacts, "span" | "partial" | "encoding" | "storedEncoding"> {
  /** A digest of the whole file. */
  digest?: Digest;
}

/** "compare": only the bytes themselves can tell. */
export type Verdict = "same" | "different" | "compare";

/**
 * Where two versions were seen. Validators count fully at the "same" source. Behind another "link" or query they can
 * show a difference but no sameness, as two files may share them. On a "mirror" they mean nothing.
 */
export type Relation = "same" | "link" | "mirror";

export function judge(known: Version, seen: Version, relation: Relation): Verdict {
  const isComparable = known.digest !== undefined && known.digest.algorithm === seen.digest?.algorithm;
  if (agree(known.size, seen.size) === false || (isComparable && known.digest!.hex !== seen.digest!.hex)) {
    return "different";
  }
  if (relation === "mirror") return "compare";
  if (agree(known.etag, seen.etag) && !known.isEtagWeak && !seen.isEtagWeak) {
    return relation === "same" ? "same" : "compare";
  }
  return datesAgree(known, seen) === false ? "different" : "compare";
}

/**
 * The verdict once samples have agreed, from the versions that one source has shown, in order. A small edit escapes
 * the samples, so an ETag that gave way to another for good, with no steady date beside it, counts as a change.
 */
export function judgeAfterSamples([first, ...later]: Version[]): "same" | "different" {
  const changedAt = later.findIndex(({ etag }) => agree(first.etag, etag) === false);
  const since = changedAt < 0 ? [] : later.slice(changedAt);
  const isSteady = since.length > 1 && since.every(({ etag }) => etag === since[0].etag);
  return isSteady && datesAgree(first, since[0]) !== true ? "different" : "same";
}

/** Whether the date is one that any later change of the file would alter. */
export function hasSettledDate({ modified, isDateFresh }: Version): boolean {
  return modified !== undefined && !isDateFresh;
}

/** Whether a reply that should be `known`, or a new version of it, looks like a page that reports a failure. */
export function looksLikeErrorPage(known: Version, seen: ReplyFacts): boolean {
  if (seen.mediaType === "text/html" && known.mediaType !== "text/html") {
    return seen.size !== known.size || !(agree(known.etag, seen.etag) ?? datesAgree(known, seen));
  }
  if (seen.partial || seen.size === known.size || seen.etag || seen.modified) return false;
  const isTiny = (seen.size ?? Infinity) < Math.min(64 << 10, (known.size ?? 0) / 4);
  return isTiny || seen.mediaType !== known.mediaType || (known.etag ?? known.modified) !== undefined;
}

/** Nothing if either is unknown. */
function agree<T>(one: T | undefined, other: T | undefined): boolean | undefined {
  return one === undefined || other === undefined ? undefined : one === other;
}

/** A server that dates every reply "now" says nothing by it. */
function datesAgree(known: Version, seen: Version): boolean | undefined {
  return known.isDateFresh && seen.isDateFresh ? undefined : agree(known.modified, seen.modified);
}

/** What a server says to tell one version of a file from another. */
export type Validators = Pick<Version, "etag" | "isEtagWeak" | "modified" | "isDateFresh">;

export function validatorsIn({ etag, isEtagWeak, modified, isDateFresh }: Version): Validators {
  return { etag, isEtagWeak, modified, isDateFresh };
}
