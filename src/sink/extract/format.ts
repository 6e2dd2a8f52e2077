import { toHex } from "../../checksum/digest.ts";
import { BLOCK, isTarHeader, isZero, textAt } from "./tar/tar_header.ts";

export type Compression = "gzip" | "zstd" | "xz" | "bzip2" | "lz4";

/** `program` is an executable or a script, which may have a zip at its end. */
export type Format = "tar" | "zip" | "program" | Compression;

/** How each format starts, in hex. A zstd or lz4 file may start with a frame that decoders skip, as pzstd's do. */
const SIGNATURES: Record<Exclude<Format, "tar">, RegExp> = {
  gzip: /^1f8b/,
  zstd: /^(28b52ffd|5.2a4d18)/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683[1-9]/,
  lz4: /^(04224d18|02214c18|5.2a4d18)/,
  zip: /^504b(0304|0506|0708|3030)/,
  program: /^(4d5a|2321|7f454c46)/,
};

export function startsStream(format: keyof typeof SIGNATURES, head: Uint8Array): boolean {
  return SIGNATURES[format].test(toHex(head.subarray(0, 6)));
}

/** Tells a format by its first block. */
export function formatOf(head: Uint8Array): Format | undefined {
  // Tar comes first: it starts with a file's name, which can look like any signature.
  if (isTarHeader(head) || (head.length === BLOCK && isZero(head))) return "tar";
  // A tar whose first header is damaged must fail as one, not pass for a lone file or for a zip's prefix.
  const isDamagedTar = /^ustar( {2})?$/.test(textAt(head, 257, 8));
  const formats = Object.keys(SIGNATURES) as (keyof typeof SIGNATURES)[];
  return formats.find((format) => startsStream(format, head)) ?? (isDamagedTar ? "tar" : undefined);
}

/** Whether a zip's first member could start somewhere in `bytes`. */
export function hasZipHeader(bytes: Uint8Array): boolean {
  return bytes.some((byte, at) =>
    byte === 0x50 && bytes[at + 1] === 0x4b && bytes[at + 2] === 3 && bytes[at + 3] === 4
  );
}
