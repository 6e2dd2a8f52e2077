import { createHash as createNodeHash } from "node:crypto";
import type { Algorithm } from "./digest.ts";

/** A digest that is computed piece by piece. `crypto.subtle` needs its whole input at once. */
export interface Hash {
  update(bytes: Uint8Array): void;
  hex(): string;
}

/** `size` is that of the whole input, where it is known. */
export async function createHash(algorithm: Algorithm, _size?: number): Promise<Hash> {
  if (algorithm !== "crc32c") {
    const hash = createNodeHash(algorithm);
    return { update: (bytes) => void hash.update(bytes), hex: () => hash.digest("hex") };
  }
  const { default: crc32c } = await import("crc-32/crc32c.js");
  let crc = 0;
  return {
    update: (bytes) => void (crc = crc32c.buf(bytes, crc)),
    hex: () => (crc >>> 0).toString(16).padStart(8, "0"),
  };
}
