import { type Algorithm, toHex } from "./digest.ts";

const SUBTLE_NAMES: Partial<Record<Algorithm, string>> = {
  sha1: "SHA-1",
  sha256: "SHA-256",
  sha384: "SHA-384",
  sha512: "SHA-512",
};

/** Each `import()` takes a trip through the module loader, even for a module that is loaded. */
let streamingHash: Promise<typeof import("./streaming_hash.ts")> | undefined;

/** Whether `crypto.subtle` has this algorithm. It then runs off this thread, and no module has to be loaded. */
export function isBuiltIn(algorithm: Algorithm): boolean {
  return algorithm in SUBTLE_NAMES;
}

/** The digest, in hex, of a file that is in memory whole. */
export async function digestOf(algorithm: Algorithm, bytes: Uint8Array): Promise<string> {
  const name = SUBTLE_NAMES[algorithm];
  if (name) return toHex(new Uint8Array(await crypto.subtle.digest(name, bytes as Uint8Array<ArrayBuffer>)));
  const { createHash } = await (streamingHash ??= import("./streaming_hash.ts"));
  const hash = await createHash(algorithm, bytes.length);
  hash.update(bytes);
  return hash.hex();
}
