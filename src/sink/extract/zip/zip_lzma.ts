import { decompress } from "lzma1";
import { messageOf } from "../../../util/local_error.ts";
import { isGranted } from "../../../util/system.ts";
import { damaged } from "../archive_errors.ts";
import { type DecoderOptions, reserveMemory } from "../budget.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { decodeWithProgram, isProgramMissing } from "../codecs/decoder_program.ts";
import type { ZipEntry } from "./zip_directory.ts";

/** Up to this size the library takes less time than starting xz does. */
const SHORT_BYTES = 64 * 1024;
/** The library decodes in one piece, in memory. */
const MAX_LIBRARY_BYTES = 32 * 2 ** 20;
const PROPERTY_BYTES = 5;
const HEADER_BYTES = 13;

/** Decodes a zip's LZMA member by giving it the header of a .lzma file. */
export async function* decodeZipLzma(stored: Chunks, entry: ZipEntry, options: DecoderOptions): Chunks {
  const reader = new ByteReader(stored, options.signal);
  // The encoder's version, then the length of the properties.
  if ((await reader.read(4))[2] !== PROPERTY_BYTES) throw damaged("an LZMA header is malformed");
  const header = new Uint8Array(HEADER_BYTES);
  header.set(await reader.read(PROPERTY_BYTES));
  const view = new DataView(header.buffer);
  // No match reaches further back than the member is long, so a larger dictionary would only cost memory.
  const enough = 2 ** Math.ceil(Math.log2(Math.max(entry.size, 4096)));
  const dictionary = Math.min(view.getUint32(1, true), enough);
  view.setUint32(1, dictionary, true);

  const longest = Math.max(entry.size, entry.storedSize);
  const useProgram = longest > MAX_LIBRARY_BYTES || (longest > SHORT_BYTES && await canRunXz());
  // Before 5.2.6, xz takes either a size or an end marker, not both.
  view.setBigInt64(PROPERTY_BYTES, useProgram && entry.hasEndMarker ? -1n : BigInt(entry.size), true);
  const file = (async function* (): Chunks {
    yield header;
    yield* reader.rest();
  })();
  const inMemory = useProgram ? 0 : entry.storedSize + entry.size;
  using _reserved = await reserveMemory("LZMA", dictionary + inMemory, options);
  if (useProgram) return yield* decodeWithProgram("xz", file, dictionary, ["--format=lzma"]);
  const length = HEADER_BYTES + entry.storedSize - reader.position;
  const bytes = await new ByteReader(file, options.signal).read(length);
  if (entry.size > 0) yield decodeInMemory(bytes);
}

async function canRunXz(): Promise<boolean> {
  return isGranted({ name: "run", command: "xz" }) && !await isProgramMissing("xz");
}

function decodeInMemory(bytes: Uint8Array): Uint8Array {
  try {
    return decompress(bytes);
  } catch (error) {
    throw damaged(`LZMA: ${messageOf(error)}`);
  }
}
