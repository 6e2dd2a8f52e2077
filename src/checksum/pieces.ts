import type { Span } from "../util/spans.ts";
import { type Algorithm, type Digest, strongest } from "./digest.ts";

/** The hashes of a file's consecutive pieces. The last piece may be shorter than the others. */
export interface Pieces {
  algorithm: Algorithm;
  /** Bytes in a piece. */
  length: number;
  /** In lower case. */
  hexes: string[];
}

/** What a lock records about a file's bytes. */
export interface Hashes {
  digest: Digest;
  pieces?: Pieces;
}

/** Most processors have instructions for it, which makes it twice as fast as SHA-512. */
export const PIECE_ALGORITHM: Algorithm = "sha256";
const SHORTEST_PIECE = 4 << 20;
/** Keeps a file's line in a lock under 35 kB. */
const MAX_PIECES = 512;

/** The piece length that a lock uses for a file of `size` bytes. Undefined for a file too small to gain from pieces. */
export function pieceLengthFor(size: number): number | undefined {
  if (size <= 2 * SHORTEST_PIECE) return undefined;
  let length = SHORTEST_PIECE;
  while (length * MAX_PIECES < size) length *= 2;
  return length;
}

/** Where the pieces of a file lie. */
export function pieceSpans(size: number, length: number): Span[] {
  return Array.from(
    { length: Math.ceil(size / length) },
    (_, index) => ({ start: index * length, end: Math.min(size, (index + 1) * length) }),
  );
}

/** Whether there is exactly one hash for each piece of a file of `size` bytes. */
export function piecesCover({ length, hexes }: Pieces, size: number): boolean {
  return hexes.length === Math.ceil(size / length);
}

/** Whether nobody can make two files with the same hash, so that it can pin a file. */
export function isStrong({ algorithm }: Digest): boolean {
  return algorithm === "sha256" || algorithm === "sha384" || algorithm === "sha512";
}

/** Of the digests that are known for a file in advance, the one that a lock records. Without one, it is a SHA-512. */
export function lockDigestOf(digests: Digest[]): Digest | undefined {
  return strongest(digests.filter(isStrong));
}
