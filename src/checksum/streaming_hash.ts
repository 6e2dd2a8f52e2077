import { createHash as createNodeHash } from "node:crypto";
import type { Algorithm } from "./digest.ts";

const CRC64NVME_POLYNOMIAL = "9a6c9329ac4bc9b5";

/** A digest that is computed piece by piece. `crypto.subtle` needs its whole input at once. */
export interface Hash {
  update(bytes: Uint8Array): void;
  hex(): string;
}

/** `size` is that of the whole input. Git's hash starts with it. */
export async function createHash(algorithm: Algorithm, size?: number): Promise<Hash> {
  if (algorithm === "crc32") return crc32Hash((await import("crc-32")).default);
  if (algorithm === "crc32c") return crc32Hash((await import("crc-32/crc32c.js")).default);
  if (algorithm === "crc64nvme") return await crc64Hash();
  const hash = algorithm === "git-sha1"
    ? createNodeHash("sha1").update(`blob ${size}\0`)
    : createNodeHash(algorithm);
  return { update: (bytes) => void hash.update(bytes), hex: () => hash.digest("hex") };
}

function crc32Hash(library: { buf(bytes: Uint8Array, seed: number): number }): Hash {
  let crc = 0;
  return {
    update: (bytes) => void (crc = library.buf(bytes, crc)),
    hex: () => (crc >>> 0).toString(16).padStart(8, "0"),
  };
}

async function crc64Hash(): Promise<Hash> {
  // The package's main file holds some twenty other hashes.
  const library: typeof import("hash-wasm") = (await import("hash-wasm/dist/crc64.umd.min.js")).default;
  const hash = await library.createCRC64(CRC64NVME_POLYNOMIAL);
  return { update: (bytes) => void hash.update(bytes), hex: () => hash.digest("hex") };
}

/** A hash of each `length` bytes of the input. Its `hex` has one word for each piece. */
export function createPieceHash(algorithm: Algorithm, length: number): Hash {
  const hexes: string[] = [];
  let [hash, left] = [createNodeHash(algorithm), length];
  return {
    update(bytes: Uint8Array): void {
      while (bytes.length >= left) {
        hexes.push(hash.update(bytes.subarray(0, left)).digest("hex"));
        [bytes, hash, left] = [bytes.subarray(left), createNodeHash(algorithm), length];
      }
      hash.update(bytes);
      left -= bytes.length;
    },
    hex: () => (left < length ? [...hexes, hash.digest("hex")] : hexes).join(" "),
  };
}
