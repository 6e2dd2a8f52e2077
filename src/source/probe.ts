import type { Digest } from "../checksum/digest.ts";
import { statedDigest } from "../checksum/stated.ts";
import { refusesRange } from "../http/status.ts";
import { shownUrl } from "../http/url.ts";
import { holdsWholeFile } from "../http/headers/reply_facts.ts";
import type { Version } from "../identity/version.ts";
import type { Network } from "../net/network.ts";
import { isRemote, isTransient } from "../net/failure.ts";
import { HttpError, ProtocolError } from "../util/errors.ts";
import { isStoredCompressed, remoteName } from "../naming/remote_name.ts";
import { type FileReply, isEmptyFile, type Source } from "./source.ts";

/** Up to this size a file is asked for without a range: S3 states its checksum only then. */
const WHOLE_UP_TO = 1 << 20;

/** What is known before the first request. */
export interface ProbeOptions {
  /** The user's own URL, which names the file. */
  home: URL;
  output?: unknown;
  size?: number;
  /** See `Job.asStored`. */
  asStored?: boolean;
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
  /** What the reply says of the file as it will be saved. */
  version: Version;
  /** The encoding to undo, where the file is compressed only in transit. */
  decoding: string | undefined;
  /** It is a bucket's object that is stored compressed, and saved so, though its name does not show that. */
  staysCompressed: boolean;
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
        const retries = isShort ? Math.min(1, network.settings.retries ?? 1) : undefined;
        const found = await network.retry(() => probeSource(source, options, signal), signal, retries);
        for (const [other, error] of failures) {
          if (other !== source) {
            network.notice("warn", `using a mirror, because ${error.message.split(";")[0]}`);
          }
        }
        return { ...found, spares: sources.filter((other) => other !== source && isHopeful(other)) };
      } catch (error) {
        if (!isRemote(error)) throw error;
        failures.set(source, error);
        if (isShort) source.host.giveAnotherChance();
      }
    }
  }
  throw failures.get(sources[0]);
}

/** How many bytes the first request asks for; nothing if it has no range. */
export function firstRangeLength(
  { size, firstBytes }: Pick<ProbeOptions, "size" | "firstBytes">,
  maxRequest: number,
): number | undefined {
  const isSmall = firstBytes === undefined && (size ?? Infinity) <= Math.min(WHOLE_UP_TO, maxRequest);
  return isSmall ? undefined : Math.min(firstBytes ?? size ?? Infinity, maxRequest);
}

/** Calls itself again only after accepting gzip or disabling ranges, each of which happens once. */
async function probeSource(
  source: Source,
  options: ProbeOptions,
  signal: AbortSignal,
): Promise<Omit<Probe, "spares">> {
  const { reply, asked } = await firstReply(source, options, signal);
  const { facts, request } = reply;
  const name = remoteName(options.home, reply);
  const { decoding, needsGzip, staysCompressed } = judgeEncoding(reply, name, options);
  const isWhole = holdsWholeFile(facts, { asked, size: options.size });
  const isBeginning = facts.partial && facts.span?.start === 0 && facts.size !== undefined && !decoding;
  try {
    source.rejectErrorPage(facts);
    if (!(needsGzip && source.acceptGzip())) {
      if (isWhole && decoding) await request.decode(decoding);
      // A server that cannot serve the range may send an empty body, and only a stated length shows that in the head.
      const mayBeEmpty = isWhole && asked !== undefined && (decoding || facts.size === undefined);
      if ((isWhole || isBeginning) && !(mayBeEmpty && (await request.peek(1)).length === 0)) {
        const size = agreedSize(source, decoding ? undefined : facts.size, options.size);
        if (isEmptyFile(reply)) request.close();
        const stated = decoding ? undefined : statedDigest({ ...reply, whole: isWhole }, reply.hops);
        const found = {
          source,
          reply,
          name,
          size,
          version: { ...facts, size },
          decoding,
          staysCompressed,
          stated,
        };
        await options.check?.(found);
        // Offsets in a range would count encoded bytes.
        if (decoding) source.disableRanges();
        source.open(reply, stated);
        return found;
      }
      if (source.rangesDisabled) {
        throw new ProtocolError(
          `${shownUrl(source.url)} answers only with a part of the file; check the URL`,
        );
      }
      source.disableRanges();
    }
  } catch (error) {
    request.close();
    throw error;
  }
  request.close();
  return await probeSource(source, options, signal);
}

/** Tells a compression that is part of the file from one for the way. `needsGzip`: the server has undone the former. */
function judgeEncoding(
  { facts, headers }: FileReply,
  name: string,
  { size, output, asStored = false }: ProbeOptions,
): Pick<Probe, "decoding" | "staysCompressed"> & { needsGzip: boolean } {
  const isNamedSo = isStoredCompressed([name, output], facts.mediaType, facts.encoding ?? "gzip");
  // A listing that gives the size of the encoded bytes means those to be the file.
  const hasListedSize = Number(headers.get("x-goog-stored-content-length") ?? facts.size) === size;
  if (facts.encoding) {
    // A CDN that compresses on the way weakens the ETag.
    const isStored = isNamedSo || hasListedSize || (asStored && size === undefined && !facts.isEtagWeak);
    const staysCompressed = asStored && isStored &&
      !isStoredCompressed([name, output], undefined, facts.encoding);
    return { decoding: isStored ? undefined : facts.encoding, staysCompressed, needsGzip: false };
  }
  // Google Cloud Storage and R2 unpack a stored gzip file for clients that do not accept gzip. Only Google says so.
  const needsGzip = facts.storedEncoding === "gzip"
    ? isNamedSo || hasListedSize || asStored
    : asStored && !hasListedSize && (facts.isEtagWeak || (!facts.etag && facts.size === undefined));
  return { decoding: undefined, staysCompressed: false, needsGzip };
}

/** Asks for the whole file as a range. If that form is refused, it tries smaller ranges, then none. */
async function firstReply(
  source: Source,
  options: ProbeOptions,
  signal: AbortSignal,
): Promise<{ reply: FileReply; asked: number | undefined }> {
  for (let refusal: unknown;; source.askForLess()) {
    const asked = source.rangesDisabled ? undefined : firstRangeLength(options, source.maxRequest);
    try {
      return {
        reply: await source.request(asked === undefined ? undefined : { start: 0, end: asked }, signal),
        asked,
      };
    } catch (error) {
      if (!(error instanceof HttpError) || isTransient(error)) throw error;
      refusal ??= error;
      if (source.rangesDisabled || !refusesRange(error.status)) throw refusal;
    }
  }
}

function agreedSize(
  source: Source,
  stated: number | undefined,
  expected: number | undefined,
): number | undefined {
  if (stated === undefined || expected === undefined || stated === expected) return stated ?? expected;
  throw new ProtocolError(
    `${
      shownUrl(source.url)
    } has ${stated} bytes, not the ${expected} expected; if the file has changed since it was listed, list it again`,
    { size: stated },
  );
}
