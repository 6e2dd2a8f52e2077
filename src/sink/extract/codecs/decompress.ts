import type { Chunks } from "../byte_reader.ts";
import type { Compression } from "../format.ts";

/** Decodes `input` to its end, and throws if it is damaged or cut short. */
export async function* decompress(compression: Compression, input: Chunks): Chunks {
  if (compression === "gzip" || compression === "zstd") {
    return yield* (await import("./zlib.ts")).decodeWithZlib(compression, input);
  }
  // A program is faster than a library, and runs on another core.
  const { decodeWithProgram, isProgramMissing } = await import("./decoder_program.ts");
  if (compression === "lz4" || !await isProgramMissing(compression)) {
    yield* decodeWithProgram(compression, input);
  } else if (compression === "xz") yield* (await import("./xz.ts")).decodeXz(input);
  else yield* (await import("./bzip2.ts")).decodeBzip2(input);
}
