import { toHex } from "../../checksum/digest.ts";
import { BLOCK, isTarHeader, isZero, textAt } from "./tar/tar_header.ts";

export type Compression = "gzip" | "zstd" | "xz" | "bzip2" | "lz4";

/** `program` is an executable or a script, which may have a zip at its end. */
export type Format = "tar" | "zip" | "program" | Compression;

const SIGNATURES: [Format, string[]][] = [
  ["gzip", ["1f8b"]],
  ["zstd", ["28b52ffd"]],
  ["xz", ["fd377a585a00"]],
  ["bzip2", ["425a68"]],
  ["lz4", ["04224d18", "02214c18"]],
  ["zip", ["504b0304", "504b0506", "504b0708", "504b3030"]],
  ["program", ["4d5a", "2321", "7f454c46"]],
];

/** Tells a format by its first block. */
export function formatOf(head: Uint8Array): Format | undefined {
  // Tar comes first: it starts with a file's name, which can look like any signature.
  if (isTarHeader(head) || (head.length === BLOCK && isZero(head))) return "tar";
  // A tar whose first header is damaged must fail as one, not pass for a lone file or for a zip's prefix.
  const isDamagedTar = /^ustar( {2})?$/.test(textAt(head, 257, 8));
  const hex = toHex(head.subarray(0, 6));
  // pzstd starts with a frame that decoders skip.
  if (/^5.2a4d18/.test(hex)) return "zstd";
  return SIGNATURES.find(([, starts]) => starts.some((start) => hex.startsWith(start)))?.[0] ??
    (isDamagedTar ? "tar" : undefined);
}

/** Whether a zip's first member could start somewhere in `bytes`. */
export function hasZipHeader(bytes: Uint8Array): boolean {
  return bytes.some((byte, at) =>
    byte === 0x50 && bytes[at + 1] === 0x4b && bytes[at + 2] === 3 && bytes[at + 3] === 4
  );
}
