import { algorithmNamed, type Digest, fromHex, strongest } from "../../checksum/digest.ts";
import { type Pieces, piecesCover } from "../../checksum/pieces.ts";
import { UsageError } from "../../util/errors.ts";
import { listedPath, storableName } from "../listed_path.ts";
import { badItem, isHttp, jobFrom, type ListItem, setSize } from "./job.ts";
import type { XmlElement } from "./xml.ts";

/** A `file` element with its `url`, `hash`, `pieces` and `size` elements, in the order in which they end. */
export interface MetalinkFile {
  line: number;
  name: string;
  details: XmlElement[];
}

/** The job for a Metalink's file, after any warning about it, or why there is none. */
export function fileItems({ line, name, details }: MetalinkFile, isInHome: boolean): ListItem[] {
  const items: ListItem[] = [];
  const named = (element: string): XmlElement[] =>
    details.filter((detail) => detail.name === element && !isPieceHash(detail));
  const warn = (message: string): void => void items.push({ kind: "warning", line, message });
  try {
    const job = jobFrom(httpSources(named("url")));
    job.output = listedPath(portablePath(name), isInHome);
    const size = named("size")[0]?.text.trim();
    if (size) setSize(job, size);
    const digest = bestDigest(named("hash"), warn);
    if (digest) job.digest = digest;
    const pieces = bestPieces(details, job.size, warn);
    if (pieces) job.pieces = pieces;
    return [...items, { kind: "job", line, job }];
  } catch (error) {
    return [badItem(line, error)];
  }
}

/** Best first. Version 3 also lists torrents as `url`, with an HTTP address and another `type`. */
function httpSources(urls: XmlElement[]): string[] {
  const sources = urls
    .filter(({ attributes }) => /^https?$/i.test(attributes.type?.trim() || "http"))
    .sort((a, b) => rank(a) - rank(b))
    .map(({ text }) => text.trim())
    .filter((url) => isHttp(url) && URL.canParse(url));
  if (sources.length === 0) throw new UsageError("the file has no HTTP source; fetch it with another tool");
  return sources;
}

/** Version 4 counts `priority` up from 1 as the best, version 3 `preference` down from 100. */
function rank({ attributes }: XmlElement): number {
  return Number(attributes.priority) || -Number(attributes.preference) || 1_000_000;
}

/** Metalinks that were written on Windows have backslashes and drive letters, whichever system reads them. */
function portablePath(name: string): string {
  return name.trim().replace(/^[a-z]:(?=[/\\])/i, "").split(/[/\\]/).map(storableName).join("/");
}

function bestDigest(hashes: XmlElement[], warn: (message: string) => void): Digest | undefined {
  const known = hashes.flatMap(({ attributes, text }) => {
    const algorithm = algorithmNamed(attributes.type ?? "");
    return algorithm ? [fromHex(algorithm, text.trim())] : [];
  });
  const best = strongest(known.filter((digest) => digest !== undefined));
  if (!best && known.length > 0) {
    throw new UsageError("the file's hash is malformed; fetch the Metalink again");
  }
  if (!best && hashes.length > 0) warn("the file's hash is of an unknown type, so it is not checked");
  if (best && known.includes(undefined)) {
    warn(`a malformed hash is ignored; the ${best.algorithm} one is checked`);
  }
  return best;
}

function isPieceHash({ path }: XmlElement): boolean {
  return path.endsWith("/pieces/hash");
}

/** Of a file's lists of piece hashes, the sound one with the strongest algorithm. */
function bestPieces(
  details: XmlElement[],
  size: number | undefined,
  warn: (message: string) => void,
): Pieces | undefined {
  let best: Pieces | undefined;
  const hashes: XmlElement[] = [];
  for (const detail of details) {
    if (isPieceHash(detail)) hashes.push(detail);
    if (detail.name !== "pieces") continue;
    const own = hashes.splice(0);
    const algorithm = algorithmNamed(detail.attributes.type ?? "");
    if (!algorithm || algorithm.startsWith("crc") || own.length === 0) continue;
    // Version 3 numbers its pieces, and version 4 goes by their order.
    const numbered = new Map(
      own.map(({ attributes, text }, at) => [Number(attributes.piece ?? at), text.trim()]),
    );
    const hexes = own.map((_, index) => fromHex(algorithm, numbered.get(index) ?? "")?.hex ?? "");
    const pieces = { algorithm, length: Number(detail.attributes.length), hexes };
    const isSound = Number.isSafeInteger(pieces.length) && pieces.length > 0 && !hexes.includes("") &&
      (size === undefined || piecesCover(pieces, size));
    if (!isSound) {
      warn("a list of piece hashes is malformed or does not fit the file's size, so it is ignored");
    } else if (!best || hexes[0].length > best.hexes[0].length) best = pieces;
  }
  return best;
}
