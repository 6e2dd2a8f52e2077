import { quoted, refused } from "../archive_errors.ts";
import type { Chunks } from "../byte_reader.ts";
import { decompress } from "../codecs/decompress.ts";
import type { ZipEntry } from "./zip_directory.ts";
import { decodeWithZlib } from "../codecs/zlib.ts";

type Decoder = (stored: Chunks, entry: ZipEntry) => Chunks;

/** By the method's number in the zip format. */
const DECODERS: Record<number, Decoder> = {
  0: (stored) => stored,
  8: (stored) => decodeWithZlib("deflate", stored),
  9: async function* (stored, { size }): Chunks {
    yield* (await import("../codecs/deflate64.ts")).decodeDeflate64(stored, size);
  },
  12: (stored) => decompress("bzip2", stored),
  14: async function* (stored, entry): Chunks {
    yield* (await import("./zip_lzma.ts")).decodeZipLzma(stored, entry);
  },
  93: (stored) => decompress("zstd", stored),
  95: (stored) => decompress("xz", stored),
};
const OTHER_METHODS: Record<number, string> = { 1: "Shrink", 6: "Implode", 98: "PPMd" };

/** The decoder of an entry's compression method, or a refusal. */
export function decoderOf({ name, method, storedSize }: ZipEntry): Decoder {
  const decoder = DECODERS[storedSize === 0 ? 0 : method];
  if (decoder) return decoder;
  const label = OTHER_METHODS[method] ?? `method ${method}`;
  throw refused(`${quoted(name)} is compressed with ${label}, which haul cannot unpack`);
}
