import type { Chunks } from "./byte_reader.ts";
import type { Compression } from "./format.ts";

/** Decodes `input` to its end, and throws if it is damaged or cut short. */
export async function* decompress(compression: Compression, input: Chunks): Chunks {
  if (compression === "xz" || compression === "bzip2" || compression === "lz4") {
    yield* (await import("./decoder_program.ts")).decodeWithProgram(compression, input);
  } else {
    yield* (await import("./zlib.ts")).decodeWithZlib(compression, input);
  }
}
