import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** Bytes that can be read at any offset without being held in memory. */
export interface Content {
  size: number;
  read(start: number, end: number): Uint8Array<ArrayBuffer>;
}

/** A bijection on 32 bits, so that no two words of a file under 16 GiB are equal. */
function scramble(word: number): number {
  word = Math.imul(word ^ (word >>> 16), 0x7feb352d);
  word = Math.imul(word ^ (word >>> 15), 0x846ca68b);
  return word ^ (word >>> 16);
}

/** A file of any size whose bytes never repeat: a misplaced range always shows. */
export function virtualFile(size: number, seed = 1): Content {
  const key = scramble(seed + 0x9e3779b9);
  return {
    size,
    read(start, end) {
      const first = Math.floor(start / 4);
      const words = new Int32Array(Math.ceil(end / 4) - first);
      const base = first | 0;
      for (let i = 0; i < words.length; i++) words[i] = scramble((base + i + key) ^ key) ^ key;
      return new Uint8Array(words.buffer, start % 4, end - start);
    },
  };
}

/** The bytes of `virtualFile(size, seed)`, in memory. */
export function sampleBytes(size: number, seed = 1): Uint8Array<ArrayBuffer> {
  return virtualFile(size, seed).read(0, size).slice();
}

export function contentOf(source: Uint8Array | string | Content): Content {
  if (typeof source === "string") return contentOf(new TextEncoder().encode(source));
  if (!(source instanceof Uint8Array)) return source;
  return {
    size: source.length,
    read: (start, end) => source.subarray(start, end) as Uint8Array<ArrayBuffer>,
  };
}

export function sliceOf(content: Content, start: number, end: number): Content {
  return { size: end - start, read: (from, to) => content.read(start + from, start + to) };
}

export function hashOf(bytes: Uint8Array, algorithm = "sha512", encoding: "hex" | "base64" = "hex"): string {
  return createHash(algorithm).update(bytes).digest(encoding);
}

/** Compares without printing megabytes: a failure names the first byte that differs. */
export function assertSameBytes(actual: Uint8Array, expected: Uint8Array, what = "the file"): void {
  if (Buffer.compare(actual, expected) === 0) return;
  const offset = expected.findIndex((byte, i) => byte !== actual[i]);
  const where = offset < 0 ? expected.length : offset;
  throw new Error(`${what} is wrong from byte ${where}: ${actual.length} bytes, expected ${expected.length}`);
}

/** A copy with one bit flipped at each offset. */
export function damaged(bytes: Uint8Array, ...offsets: number[]): Uint8Array<ArrayBuffer> {
  const copy = bytes.slice();
  for (const offset of offsets) copy[offset] ^= 1;
  return copy;
}
