import { quoted, unsupported } from "../archive_errors.ts";
import type { DecoderOptions } from "../budget.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { decompress } from "../codecs/decompress.ts";
import { decodeStream } from "../codecs/zlib.ts";
import type { ZipEntry } from "./zip_directory.ts";

type Decoder = (stored: Chunks, options: DecoderOptions, entry: ZipEntry) => Chunks;

/** By the method's number in the zip format. */
const DECODERS: Record<number, Decoder> = {
  0: (stored) => stored,
  8: (stored, { signal }) => decodeStream("deflate", new ByteReader(stored, signal)),
  9: async function* (stored, options, { size }): Chunks {
    yield* (await import("../codecs/deflate64.ts")).decodeDeflate64(stored, size, options);
  },
  12: (stored, options) => decompress("bzip2", stored, options),
  14: async function* (stored, options, entry): Chunks {
    yield* (await import("./zip_lzma.ts")).decodeZipLzma(stored, entry, options);
  },
  93: (stored, options) => decompress("zstd", stored, options),
  95: (stored, options) => decompress("xz", stored, options),
};
const OTHER_METHODS: Record<number, string> = { 1: "Shrink", 6: "Implode", 98: "PPMd" };

/** The decoder of an entry's compression method, or a refusal. */
export function decoderOf({ name, method, storedSize }: ZipEntry): Decoder {
  const decoder = DECODERS[storedSize === 0 ? 0 : method];
  if (decoder) return decoder;
  const label = OTHER_METHODS[method] ?? `method ${method}`;
  throw unsupported(`${quoted(name)} is compressed with ${label}, which haul cannot unpack`);
}
