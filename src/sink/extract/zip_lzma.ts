import { damaged } from "./archive_errors.ts";
import { ByteReader, type Chunks } from "./byte_reader.ts";
import { decodeWithProgram } from "./decoder_program.ts";
import type { ZipEntry } from "./zip_directory.ts";

const PROPERTY_BYTES = 5;
const HEADER_BYTES = 13;

/** Decodes a zip's LZMA member by giving it the header of a .lzma file. */
export async function* decodeZipLzma(stored: Chunks, entry: ZipEntry): Chunks {
  const reader = new ByteReader(stored, new AbortController().signal);
  // The encoder's version, then the length of the properties.
  if ((await reader.read(4))[2] !== PROPERTY_BYTES) throw damaged("an LZMA header is malformed");
  const header = new Uint8Array(HEADER_BYTES);
  header.set(await reader.read(PROPERTY_BYTES));
  const view = new DataView(header.buffer);
  // No match reaches further back than the member is long, so a larger dictionary would only cost memory.
  const enough = 2 ** Math.ceil(Math.log2(Math.max(entry.size, 4096)));
  view.setUint32(1, Math.min(view.getUint32(1, true), enough), true);

  // Before 5.2.6, xz takes either a size or an end marker, not both.
  view.setBigInt64(PROPERTY_BYTES, entry.hasEndMarker ? -1n : BigInt(entry.size), true);
  const file = (async function* (): Chunks {
    yield header;
    yield* reader.rest();
  })();
  yield* decodeWithProgram("xz", file, ["--format=lzma"]);
}
