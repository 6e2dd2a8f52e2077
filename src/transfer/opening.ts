import type { Digest } from "../checksum/digest.ts";
import { statedDigest } from "../checksum/stated.ts";
import { HttpError, NetworkError, ProtocolError } from "../util/errors.ts";
import { dispositionName } from "../http/disposition.ts";
import { nameFromUrl } from "../http/file_name.ts";
import { shownUrl } from "../http/url.ts";
import { isPartName } from "../sink/file/part_file.ts";
import type { ResolvedOptions } from "./options.ts";
import { isTransient } from "../net/retry.ts";
import type { Network } from "../net/network.ts";
import { type Answer, isEmptyFile, type Source } from "../source/source.ts";

/** The statuses with which servers turn down a `Range` header rather than the file. */
const RANGE_REFUSALS = new Set([400, 413, 416, 501]);
const COMPRESSED_NAME = /\.(t?gz|gzip|svgz|br|t?zst)$/i;

/** The first reply, which is already the download, and what it says about the file. */
export interface Opening {
  source: Source;
  answer: Answer;
  /** The name that the server or the URL gives. */
  name: string;
  /** As it will be saved. */
  size: number | undefined;
  ranged: boolean;
  /** The encoding to undo, where the file is compressed only for the journey. */
  decoding: string | undefined;
  /** A digest that the server states. */
  stated: Digest | undefined;
  /** The other sources that are still worth a try. */
  spares: Source[];
}

/** Opens the download at the first of `sources` that serves it. */
export async function open(
  session: Network,
  sources: Source[],
  plan: ResolvedOptions,
  signal: AbortSignal,
): Promise<Opening> {
  const failures = new Map<Source, unknown>();
  // With mirrors at hand, each source first gets a short chance, and only then its full retries.
  const rounds = sources.length > 1 ? [Math.min(1, session.retries), session.retries] : [session.retries];
  const isHopeful = (source: Source): boolean => !failures.has(source) || isTransient(failures.get(source));
  for (const retries of rounds) {
    for (const source of sources.filter(isHopeful)) {
      try {
        const opening = await session.persist(
          source.url,
          () => openAt(source, plan, signal),
          signal,
          retries,
        );
        for (const [other, error] of failures) {
          if (other !== source) session.notice("warn", `using a mirror, as ${(error as Error).message}`);
        }
        return { ...opening, spares: sources.filter((other) => other !== source && isHopeful(other)) };
      } catch (error) {
        if (
          !(error instanceof HttpError || error instanceof NetworkError || error instanceof ProtocolError)
        ) throw error;
        failures.set(source, error);
        if (retries < session.retries) source.host.down = false;
      }
    }
  }
  throw failures.get(sources[0]);
}

async function openAt(
  source: Source,
  plan: ResolvedOptions,
  signal: AbortSignal,
): Promise<Omit<Opening, "spares">> {
  const answer = await firstAnswer(source, plan, signal);
  const { facts, exchange, headers } = answer;
  const name = nameOf(plan.urls[0], answer);
  const isCompressedFile =
    [name, plan.output].some((text) => typeof text === "string" && COMPRESSED_NAME.test(text)) ||
    /gzip/.test(facts.mediaType ?? "");
  const decoding = isCompressedFile ? undefined : facts.encoding;
  // Google Cloud Storage unpacks a stored gzip file for clients that do not accept gzip.
  const wasUnpacked = !facts.encoding && headers.get("x-goog-stored-content-encoding") === "gzip";
  const isWhole = facts.span?.start === 0 && facts.span.end === (facts.size ?? Infinity);
  try {
    source.refuseErrorPage(facts);
    if (wasUnpacked && isCompressedFile && source.acceptEncoding !== "gzip") source.acceptEncoding = "gzip";
    else if (isWhole || (facts.span?.start === 0 && facts.size !== undefined && !decoding)) {
      if (decoding) await exchange.decode(decoding);
      const size = agreedSize(source, decoding ? undefined : facts.size, plan.size);
      source.first = facts;
      // Offsets in a range would count encoded bytes.
      if (decoding) source.plain = true;
      if (isEmptyFile(answer)) exchange.close();
      // Azure's oldest interface answers an open range with 200, yet serves closed ones.
      const ranged = (facts.partial || headers.has("x-ms-blob-type")) && !source.plain && !decoding;
      const stated = decoding ? undefined : statedDigest({ ...answer, whole: isWhole }, answer.hops);
      return { source, answer, name, size, ranged: ranged && facts.size !== undefined, decoding, stated };
    } else if (source.plain) {
      throw new ProtocolError(`${shownUrl(source.url)} answers only with a part of the file; check the URL`);
    } else source.plain = true;
  } catch (error) {
    exchange.close();
    throw error;
  }
  exchange.close();
  return await openAt(source, plan, signal);
}

async function firstAnswer(source: Source, plan: ResolvedOptions, signal: AbortSignal): Promise<Answer> {
  const span = { start: 0, end: plan.chunkSize };
  try {
    return await source.request(span, signal);
  } catch (error) {
    if (source.plain || !(error instanceof HttpError && RANGE_REFUSALS.has(error.status))) throw error;
    source.plain = true;
    return await source.request(span, signal).catch((second) => {
      throw second instanceof HttpError && !isTransient(second) ? error : second;
    });
  }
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

/** The name that `url` alone suggests. */
export function urlName(url: URL): string | undefined {
  return apartFromParts(nameFromUrl(url));
}

function nameOf(home: URL, { url, headers, facts }: Answer): string {
  const own = urlName(home);
  // A link like `/latest` is named by where it leads; `/a.iso` is not named after a storage key.
  const [first, second] = own?.includes(".") ? [own] : [urlName(url), own];
  return apartFromParts(dispositionName(headers.get("content-disposition"))) ??
    (first?.includes(".") ? first : second ?? first) ??
    (facts.mediaType === "text/html" ? "index.html" : "download");
}

function apartFromParts(name: string | undefined): string | undefined {
  return name && isPartName(name) ? `${name}_` : name;
}
