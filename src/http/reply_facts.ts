import { parseHttpDate } from "./date.ts";
import { contentEncoding } from "./encoding.ts";

/** What tells one version of a remote file from another. */
export interface Identity {
  /** Bytes, as sent. */
  size?: number;
  /** Without quotes and `W/`, which caches add and remove. */
  etag?: string;
  /** Milliseconds since 1970. */
  modified?: number;
  /** The `Content-Type` without parameters. */
  mediaType?: string;
}

/** What the head of a 200 or 206 says about its body. */
export interface ReplyFacts extends Identity {
  /** Where the body lies in the file; absent if that is not certain. `end` is exclusive and may be infinite. */
  span?: { start: number; end: number };
  /** Whether the server honoured a range. */
  partial: boolean;
  encoding?: string;
}

export function readFacts(status: number, headers: Headers): ReplyFacts {
  const length = headers.has("transfer-encoding") ? undefined : count(headers.get("content-length"));
  const facts: ReplyFacts = {
    partial: status === 206,
    etag: headers.get("etag")?.replace(/^W\/|"/g, "") || undefined,
    modified: parseHttpDate(headers.get("last-modified")),
    mediaType: headers.get("content-type")?.split(";")[0].trim().toLowerCase(),
    encoding: contentEncoding(headers),
  };
  const range = parseContentRange(headers.get("content-range"));
  const fitsLength = range && (length === undefined || length === range.end - range.start);
  if (status === 206) {
    if (fitsLength) Object.assign(facts, { span: { start: range.start, end: range.end }, size: range.total });
  } else if (!fitsLength || range.end - range.start === (range.total ?? range.end)) {
    // The other case is a part labelled 200, which must not pass for the whole file.
    Object.assign(facts, { span: { start: 0, end: length ?? Infinity }, size: length });
  }
  return facts;
}

function count(text: string | null | undefined): number | undefined {
  return text && /^\d{1,16}$/.test(text) ? Number(text) : undefined;
}

/** Takes the sloppy spellings that leave no doubt (`bytes=0-9/10`, no unit), but no impossible numbers. */
function parseContentRange(value: string | null): { start: number; end: number; total?: number } | undefined {
  const match = /^(?:bytes[=:]?)?(\d{1,16})-(\d{1,16})(?:\/(\d{1,16}|\*))?$/i.exec(
    value?.replace(/\s/g, "") ?? "",
  );
  if (!match) return undefined;
  const range = { start: Number(match[1]), end: Number(match[2]) + 1, total: count(match[3]) };
  return range.start < range.end && range.end <= (range.total ?? Infinity) ? range : undefined;
}

/**
 * Compares two replies of one URL. "doubtful" is another ETag with the same `Last-Modified`, as the nodes of a
 * cluster send; "unvouched" means that no validator is there to compare.
 */
export function compareIdentity(
  known: Identity,
  seen: Identity,
): "same" | "changed" | "doubtful" | "unvouched" {
  const agree = (key: keyof Identity): boolean | undefined =>
    known[key] === undefined || seen[key] === undefined ? undefined : known[key] === seen[key];
  if (agree("size") === false || agree("modified") === false) return "changed";
  if (agree("etag") === false) return agree("modified") ? "doubtful" : "changed";
  return agree("etag") || agree("modified") ? "same" : "unvouched";
}

/** Whether a reply that should be `known`, or a new version of it, looks like a page that reports a failure. */
export function looksLikeErrorPage(known: Identity, seen: ReplyFacts): boolean {
  if (seen.mediaType === "text/html" && known.mediaType !== "text/html") {
    return seen.size !== known.size || compareIdentity(known, seen) !== "same";
  }
  if (seen.partial || seen.size === known.size || seen.etag || seen.modified) return false;
  const isTiny = (seen.size ?? Infinity) < Math.min(64 << 10, (known.size ?? 0) / 4);
  return isTiny || seen.mediaType !== known.mediaType || (known.etag ?? known.modified) !== undefined;
}
