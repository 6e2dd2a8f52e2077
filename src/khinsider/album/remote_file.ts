import { settleHeaders } from "../../http/headers/headers.ts";
import { parseUrl, shownUrl } from "../../http/url.ts";
import type { Network } from "../../net/network.ts";
import { formatSize } from "../../text/units.ts";
import { ChangedError, ProtocolError } from "../../util/errors.ts";
import { type ByteSource, concat } from "../tags/bytes.ts";
import { checkMedia } from "./media.ts";

/** Most tags without a picture fit in one request of this size. */
const LEAST_REQUEST = 16 * 1024;
/** A host without ranges has to send a track whole, and it is held in memory. */
const MAX_WHOLE_BYTES = 256 * 1024 * 1024;

/** How to ask the file host for one track. */
export type Access = { network: Network; url: string; headers?: Record<string, string>; signal: AbortSignal };

/** A track on its host. Without ranges, reading past its first bytes fetches all of it. */
export type RemoteFile = ByteSource & { hasRanges: boolean };

/** Some bytes of a track. `total` is NaN if the host did not say. */
type Piece = { start: number; bytes: Uint8Array; total: number; isRange: boolean };

export async function openRemote(access: Access): Promise<RemoteFile> {
  const first = await fetchPiece(access, 0, LEAST_REQUEST);
  let whole: Promise<Piece> | undefined;
  const fetchWhole = (): Promise<Piece> => whole ??= fetchPiece(access, 0, MAX_WHOLE_BYTES, false);
  const size = first.total || (await fetchWhole()).total;
  const hasRanges = first.isRange && !whole;
  const name = shownUrl(new URL(access.url));
  if (!hasRanges && !(size <= MAX_WHOLE_BYTES)) {
    // Its first bytes and its size are still of use.
    const limit = formatSize(MAX_WHOLE_BYTES);
    const refusal = new ProtocolError(
      `${name} is over ${limit} and its host serves no ranges, so it cannot be compared; leave it out with --tracks`,
    );
    if (!size) throw refusal;
    (whole = Promise.reject(refusal)).catch(() => {});
  }
  const pieces = [first];
  const fetchAround = async (start: number, end: number): Promise<Piece> => {
    if (!hasRanges) return await fetchWhole();
    // Tags at the end are read backwards, so a request there starts early.
    const from = Math.max(0, Math.min(start, size - LEAST_REQUEST));
    const piece = await fetchPiece(access, from, Math.max(end - from, LEAST_REQUEST));
    return holds(piece, start) ? piece : await fetchPiece(access, start, end - start);
  };
  const read = async (start: number, length: number): Promise<Uint8Array> => {
    const end = Math.min(size, start + length);
    const parts: Uint8Array[] = [];
    for (let at = start; at < end; at += parts.at(-1)!.length) {
      const held = pieces.find((piece) => holds(piece, at));
      const piece = held ?? await fetchAround(at, end);
      if (piece.total !== size && piece !== first) {
        throw new ChangedError(`${name} changed while it was read; try again`);
      }
      if (!holds(piece, at)) {
        throw new ProtocolError(`${name} sent another range than was asked for; try again later`);
      }
      if (!held) pieces.push(piece);
      parts.push(piece.bytes.subarray(at - piece.start, end - piece.start));
    }
    return concat(parts);
  };
  return { size, hasRanges, read };
}

function holds({ start, bytes }: Piece, offset: number): boolean {
  return start <= offset && offset < start + bytes.length;
}

function fetchPiece(
  { network, signal, ...given }: Access,
  start: number,
  length: number,
  asRange = true,
): Promise<Piece> {
  const url = parseUrl(given.url);
  const access = { home: url, headers: settleHeaders(given.headers) };
  const range = asRange ? { range: `bytes=${start}-${start + length - 1}` } : undefined;
  const request = { url, access, headers: { "accept-encoding": "identity", ...range }, signal };
  return network.retry(async () => {
    const reply = await network.follow(request);
    const { status, headers } = reply;
    if (status !== 200 && status !== 206) throw await network.refusal(reply);
    const bytes = await reply.request.readAll(length);
    const [, from, total] = status === 206
      ? /(\d+)-\d+\/(\d*)/.exec(headers.get("content-range") ?? "") ?? []
      : ["", 0, bytes.length <= length ? bytes.length : headers.get("content-length")];
    if (Number(from) === 0) checkMedia("audio", bytes.subarray(0, 4096), headers);
    return { start: Number(from), bytes, total: Number(total) || NaN, isRange: status === 206 };
  }, signal);
}
