import { UsageError } from "../util/errors.ts";
import { latin1Bytes } from "../text/percent.ts";

/** A hash that haul can verify. `git-sha1` is the id that git gives a file. */
export type Algorithm =
  | "md5"
  | "sha1"
  | "sha224"
  | "sha256"
  | "sha384"
  | "sha512"
  | "crc32"
  | "crc32c"
  | "crc64nvme"
  | "git-sha1";

/** The hash that a file must have. */
export interface Digest {
  algorithm: Algorithm;
  /** In lower case. */
  hex: string;
}

/** Weakest first. */
const HEX_LENGTHS: Record<Algorithm, number> = {
  crc32: 8,
  crc32c: 8,
  crc64nvme: 16,
  md5: 32,
  "git-sha1": 40,
  sha1: 40,
  sha224: 56,
  sha256: 64,
  sha384: 96,
  sha512: 128,
};
/** Those that a user can name. Git's hash needs the file's size beforehand, which only a listing gives. */
const ALGORITHMS = (Object.keys(HEX_LENGTHS) as Algorithm[]).filter((each) => each !== "git-sha1");
const HEX = /^[0-9a-f]+$/i;
/** Hex this long is taken for a hash with digits missing, not for a file name. */
const LONG_HEX = /^[0-9a-f]{24,}$/i;

/** The algorithm behind a spelling such as `sha256`, `SHA-256` or `SHA2-256`. */
export function algorithmNamed(name: string): Algorithm | undefined {
  const plain = name.trim().toLowerCase().replace(/^sha2[-_](?=\d{3})/, "sha").replace(/[-_ ]/g, "");
  return ALGORITHMS.find((algorithm) => algorithm === plain);
}

/** The strongest of `digests` as `ALGO:HEX`, which is how a result names what it was verified by. */
export function strongestOf(digests: { algorithm: string; hex: string }[]): string | undefined {
  if (digests.length === 0) return undefined;
  const { algorithm, hex } = digests.reduce((best, each) => each.hex.length > best.hex.length ? each : best);
  return `${algorithm}:${hex}`;
}

/** Reads hex as a digest of `algorithm`, or throws a `UsageError` that names the expected length. */
export function hexDigest(algorithm: Algorithm, text: string): Digest {
  const hex = text.trim();
  const digest = fromHex(algorithm, hex);
  if (digest) return digest;
  const found = hex === "" || HEX.test(hex) ? `this one has ${hex.length}` : "this one has other characters";
  throw new UsageError(
    `${algorithm} checksums have ${
      HEX_LENGTHS[algorithm]
    } hex digits and ${found}; copy the whole hash again`,
  );
}

/**
 * Reads `ALGO:HEX`, `ALGO=HEX`, SRI (`sha512-BASE64`) or bare hex. Returns undefined for text that is not meant as
 * a digest, such as a path or a URL, and throws a `UsageError` for a malformed one.
 */
export function parseDigest(text: string): Digest | undefined {
  const trimmed = text.trim();
  const digest = wellFormedDigest(trimmed) ?? integrityList(trimmed);
  if (digest) return digest;
  if (LONG_HEX.test(trimmed)) {
    throw new UsageError(
      `no supported checksum has ${trimmed.length} hex digits (md5 has 32, sha1 40, sha256 64, sha512 128); ` +
        "copy the whole hash again",
    );
  }
  const [, name, value] = /^([\w-]{2,16}) ?[:=](.*)$/s.exec(trimmed) ?? [];
  const algorithm = name && algorithmNamed(name);
  if (algorithm) return hexDigest(algorithm, value);
  if (name && /^[0-9a-f]{8,}$/i.test(value.trim())) {
    throw new UsageError(`unknown checksum algorithm ${name}; use one of ${ALGORITHMS.join(", ")}`);
  }
  if (/^sha\d{1,3}-(?:[a-z0-9+/]{32,}={0,2}|[a-z0-9+/]+={1,2})$/i.test(trimmed)) {
    throw new UsageError("the integrity value has the wrong length for its algorithm; copy all of it again");
  }
  return undefined;
}

/** One digest in any spelling of `parseDigest`, or undefined. Never throws. */
export function wellFormedDigest(text: string): Digest | undefined {
  if (HEX.test(text)) {
    const algorithm = ALGORITHMS.find((each) => !each.startsWith("crc") && HEX_LENGTHS[each] === text.length);
    return algorithm && { algorithm, hex: text.toLowerCase() };
  }
  const match = /^(sha(?:2?[-_])?\d{1,3}|md-?5|crc-?32c?|crc-?64-?nvme) ?[-:=] ?([\w+/=-]+)(?:\?\S*)?$/i.exec(
    text,
  );
  const algorithm = match && algorithmNamed(match[1]);
  if (!algorithm) return undefined;
  // Hex of the wrong length can happen to be base64 of the right one.
  return HEX.test(match[2]) ? fromHex(algorithm, match[2]) : fromBase64(algorithm, match[2]);
}

/** The digest, if `text` is hex of the algorithm's length. */
export function fromHex(algorithm: Algorithm, text: string): Digest | undefined {
  const fits = text.length === HEX_LENGTHS[algorithm] && HEX.test(text);
  return fits ? { algorithm, hex: text.toLowerCase() } : undefined;
}

/** The digest, if `text` is base64 of the algorithm's length. */
export function fromBase64(algorithm: Algorithm, text: string): Digest | undefined {
  const match = /^([\w+/-]+)={0,2}$/.exec(text);
  if (match?.[1].length !== Math.ceil(HEX_LENGTHS[algorithm] * 2 / 3)) return undefined;
  const bytes = atob(match[1].replaceAll("-", "+").replaceAll("_", "/"));
  return { algorithm, hex: toHex(latin1Bytes(bytes)) };
}

/** The digest with the strongest algorithm; of equals, the first. */
export function strongest(digests: Digest[]): Digest | undefined {
  let best: Digest | undefined;
  for (const digest of digests) if (!best || digest.hex.length > best.hex.length) best = digest;
  return best;
}

/** Writes bytes as lower-case hex. */
/** The digests that options or a job give under the names of their algorithms. */
export function namedDigests(given: { sha512?: string; sha256?: string; md5?: string }): Digest[] {
  return (["sha512", "sha256", "md5"] as const).filter((algorithm) => given[algorithm] !== undefined)
    .map((algorithm) => hexDigest(algorithm, given[algorithm]!));
}

export function toHex(bytes: Uint8Array): string {
  let hex = "";
  for (const byte of bytes) hex += byte.toString(16).padStart(2, "0");
  return hex;
}

/** An SRI attribute may hold several digests of one file. */
function integrityList(text: string): Digest | undefined {
  const digests = text.split(/\s+/).map((word) =>
    /^sha\d+-/i.test(word) ? wellFormedDigest(word) : undefined
  );
  return digests.every((digest) => digest !== undefined) ? strongest(digests) : undefined;
}
