import type { HeaderValues } from "./headers.ts";
import type { Span } from "../../util/spans.ts";
import { parseHttpDate } from "./date.ts";
import { contentEncoding } from "./encoding.ts";

/** What the head of a 200 or 206 says about its body. */
export interface ReplyFacts {
  /** The whole file's bytes, as sent. */
  size?: number;
  /** Without quotes and `W/`, which caches add and remove. */
  etag?: string;
  isEtagWeak?: boolean;
  /** `Last-Modified`, in milliseconds since 1970. */
  modified?: number;
  /** The file is dated within a second of the reply: it was just written, or the server always says "now". */
  isDateFresh?: boolean;
  /** The `Content-Type` without parameters. */
  mediaType?: string;
  /** Where the body lies in the file; absent if that is not certain. `end` may be infinite. */
  span?: Span;
  /** Whether the server honoured a range. */
  partial: boolean;
  encoding?: string;
  /** The encoding that Google Cloud Storage keeps the object in, whether or not it is sent so. */
  storedEncoding?: string;
}

export function readFacts(status: number, headers: HeaderValues): ReplyFacts {
  const length = headers.has("transfer-encoding") ? undefined : count(headers.get("content-length"));
  const etag = headers.get("etag");
  const modified = parseHttpDate(headers.get("last-modified"));
  const facts: ReplyFacts = {
    partial: status === 206,
    etag: etag?.replace(/^W\/|"/gi, "") || undefined,
    isEtagWeak: /^W\//i.test(etag ?? ""),
    modified,
    isDateFresh: modified !== undefined &&
      Math.abs((parseHttpDate(headers.get("date")) ?? Date.now()) - modified) <= 1000,
    mediaType: headers.get("content-type")?.split(";")[0].trim().toLowerCase(),
    encoding: contentEncoding(headers),
    storedEncoding: headers.get("x-goog-stored-content-encoding")?.replace("identity", "") || undefined,
  };
  const range = parseContentRange(headers.get("content-range"));
  // Some servers send a range with status 200, so a `Content-Range` counts whenever the body's length agrees with it.
  const isPart = status === 206 || range?.total !== undefined || range?.start;
  if (range && isPart && (length === undefined || length === range.end - range.start)) {
    Object.assign(facts, { partial: true, span: { start: range.start, end: range.end }, size: range.total });
  } else if (status !== 206) {
    Object.assign(facts, { span: { start: 0, end: length ?? Infinity }, size: length });
  }
  return facts;
}

/** Whether a reply surely holds all of the file. `asked` is the length of the request's range, `size` the expected one. */
export function holdsWholeFile(
  facts: ReplyFacts,
  { asked, size }: { asked?: number; size?: number },
): boolean {
  if (facts.span?.start !== 0 || facts.span.end !== (facts.size ?? Infinity)) return false;
  if (facts.partial || asked === undefined) return true;
  // A 200 that is empty, or no longer than the range asked for, may be a server's wrong answer to the range.
  if (facts.size === undefined) return asked >= (size ?? Infinity);
  return facts.size === size || (facts.size !== 0 && facts.size !== asked);
}

/** The file's size as a 416 states it. */
export function sizeInRefusal(headers: HeaderValues): number | undefined {
  return count(/\/\s*(\d+)$/.exec(headers.get("content-range") ?? "")?.[1]);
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
