import type { Digest } from "../checksum/digest.ts";
import { statedDigest } from "../checksum/stated.ts";
import { shownUrl } from "../http/url.ts";
import { hasSettledDate } from "../identity/version.ts";
import type { Network } from "../net/network.ts";
import { isTransient } from "../net/retry.ts";
import { HttpError, ProtocolError } from "../util/errors.ts";
import { isRemote } from "./health.ts";
import { isStoredCompressed, remoteName } from "../naming/remote_name.ts";
import { type FileReply, isEmptyFile, type Source } from "./source.ts";

/** The statuses with which servers turn down a `Range` header rather than the file. */
const RANGE_REFUSALS = new Set([400, 413, 416, 501]);
/** The sizes of request to try, in turn, on a server that refuses larger ones. */
const SMALLER_REQUESTS = [64 << 20, 1 << 20];
/** Up to this size a file is asked for without a range: S3 states its checksum only then. */
const WHOLE_UP_TO = 1 << 20;

/** What is known before the first request. */
export interface ProbeOptions {
  /** The user's own URL, which names the file. */
  home: URL;
  output?: unknown;
  size?: number;
  /** Ask for only this many bytes, as the file will probably not be downloaded. */
  firstBytes?: number;
  /** May refuse what a source has answered, by throwing. */
  check?(found: Omit<Probe, "spares">): Promise<void>;
}

/** The first reply, which is already the download, and what it says about the file. */
export interface Probe {
  source: Source;
  reply: FileReply;
  /** The name that the server or the URL gives. */
  name: string;
  /** As it will be saved. */
  size: number | undefined;
  /** The encoding to undo, where the file is compressed only in transit. */
  decoding: string | undefined;
  /** A digest that the server states. */
  stated: Digest | undefined;
  /** The other sources that are still worth a try. */
  spares: Source[];
}

/** Opens the download at the first of `sources` that serves it. */
export async function probe(
  network: Network,
  sources: Source[],
  options: ProbeOptions,
  signal: AbortSignal,
): Promise<Probe> {
  const failures = new Map<Source, Error>();
  const isHopeful = (source: Source): boolean => !failures.has(source) || isTransient(failures.get(source));
  // With mirrors at hand, each source first gets a short chance, and only then its full retries.
  for (const isShort of sources.length > 1 ? [true, false] : [false]) {
    for (const source of sources.filter(isHopeful)) {
      try {
        const retries = isShort ? Math.min(1, network.retries ?? 1) : undefined;
        const found = await network.retry(() => probeSource(source, options, signal), signal, retries);
        for (const [other, error] of failures) {
          if (other !== source) network.notice("warn", `using a mirror, as ${error.message}`);
        }
        return { ...found, spares: sources.filter((other) => other !== source && isHopeful(other)) };
      } catch (error) {
        if (!isRemote(error)) throw error;
        failures.set(source, error);
        if (isShort) source.host.isDown = false;
      }
    }
  }
  throw failures.get(sources[0]);
}

/** Calls itself again only after changing `acceptEncoding` or `isPlain`, each of which changes once. */
async function probeSource(
  source: Source,
  options: ProbeOptions,
  signal: AbortSignal,
): Promise<Omit<Probe, "spares">> {
  const { reply, asked } = await firstReply(source, options, signal);
  const { facts, request, headers } = reply;
  const name = remoteName(options.home, reply);
  // A listing that gives the size of the encoded bytes means those to be the file.
  const storedSize = Number(headers.get("x-goog-stored-content-length") ?? facts.size);
  const isStoredAs = (encoding: string): boolean =>
    storedSize === options.size ||
    isStoredCompressed([name, options.output], facts.mediaType, encoding);
  const decoding = facts.encoding && !isStoredAs(facts.encoding) ? facts.encoding : undefined;
  // Google Cloud Storage unpacks a stored gzip file for clients that do not accept gzip.
  const wasUnpacked = !facts.encoding && headers.get("x-goog-stored-content-encoding") === "gzip";
  // A 200 that is empty, or no longer than the range asked for, may be a server's wrong answer to the range.
  const isSuspect = !facts.partial && asked !== undefined && facts.size !== options.size &&
    (facts.size === 0 || facts.size === asked);
  const isUnbounded = !facts.partial && facts.size === undefined && asked !== undefined &&
    asked < (options.size ?? Infinity);
  const isWhole = facts.span?.start === 0 && facts.span.end === (facts.size ?? Infinity) && !isSuspect &&
    !isUnbounded;
  try {
    source.refuseErrorPage(facts);
    if (wasUnpacked && isStoredAs("gzip") && source.acceptEncoding !== "gzip") source.acceptEncoding = "gzip";
    else if (isWhole || (facts.partial && facts.span?.start === 0 && facts.size !== undefined && !decoding)) {
      if (decoding) await request.decode(decoding);
      const size = agreedSize(source, decoding ? undefined : facts.size, options.size);
      source.encoding = facts.encoding;
      // Offsets in a range would count encoded bytes.
      if (decoding) source.isPlain = true;
      source.ranges = facts.size === undefined
        ? "no"
        : facts.partial
        ? "yes"
        : mayHaveRanges(reply)
        ? "untried"
        : "no";
      if (isEmptyFile(reply)) request.close();
      const stated = decoding ? undefined : statedDigest({ ...reply, whole: isWhole }, reply.hops);
      const found = { source, reply, name, size, decoding, stated };
      await options.check?.(found);
      source.evidence.add(reply.url.origin, { ...facts, digest: stated });
      return found;
    } else if (source.isPlain) {
      throw new ProtocolError(`${shownUrl(source.url)} answers only with a part of the file; check the URL`);
    } else source.isPlain = true;
  } catch (error) {
    request.close();
    throw error;
  }
  request.close();
  return await probeSource(source, options, signal);
}

/** Asks for the whole file as a range. If that form is refused, it tries smaller ranges, then none. */
async function firstReply(
  source: Source,
  { size, firstBytes }: ProbeOptions,
  signal: AbortSignal,
): Promise<{ reply: FileReply; asked: number | undefined }> {
  const ask = async (): Promise<{ reply: FileReply; asked: number | undefined }> => {
    const isWhole = source.isPlain ||
      (firstBytes === undefined && (size ?? Infinity) <= Math.min(WHOLE_UP_TO, source.maxRequest));
    const asked = isWhole ? undefined : Math.min(firstBytes ?? size ?? Infinity, source.maxRequest);
    return {
      reply: await source.request(asked === undefined ? undefined : { start: 0, end: asked }, signal),
      asked,
    };
  };
  const isRangeRefusal = (error: unknown): boolean =>
    error instanceof HttpError && RANGE_REFUSALS.has(error.status);
  try {
    return await ask();
  } catch (error) {
    if (source.isPlain || !isRangeRefusal(error)) throw error;
    for (const most of [...SMALLER_REQUESTS.filter((each) => each < source.maxRequest), undefined]) {
      if (most) source.maxRequest = most;
      else source.isPlain = true;
      try {
        return await ask();
      } catch (next) {
        if (!isRangeRefusal(next)) throw next instanceof HttpError && !isTransient(next) ? error : next;
      }
    }
    throw error;
  }
}

/** Tornado and Azure's oldest interface answer a range of the whole file with 200, yet serve other ranges. */
function mayHaveRanges({ headers, facts }: FileReply): boolean {
  const advice = headers.get("accept-ranges");
  return advice
    ? /bytes/i.test(advice)
    : facts.etag !== undefined && hasSettledDate(facts) || headers.has("x-ms-blob-type");
}

function agreedSize(
  source: Source,
  stated: number | undefined,
  expected: number | undefined,
): number | undefined {
  if (stated === undefined || expected === undefined || stated === expected) return stated ?? expected;
  throw new ProtocolError(
    `${shownUrl(source.url)} has ${stated} bytes, not the ${expected} expected; check the list`,
  );
}
