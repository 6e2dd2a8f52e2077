import {
  configure,
  Uint8ArrayReader,
  Uint8ArrayWriter,
  ZipReader,
  ZipWriter,
} from "@zip.js/zip.js/lib/zip-core-native.js";
import { messageOf } from "../../../util/local_error.ts";
import { damaged, missingInternals } from "../archive_errors.ts";
import { type DecoderOptions, reserveMemory } from "../budget.ts";
import type { Chunks } from "../byte_reader.ts";
import { DecoderInput } from "./decoder_input.ts";

const METHOD = 9;
/** The decoder holds all the output of one piece of input. */
const INPUT_BYTES = 2048;
const MAX_EXPANSION = 29_000;

// By default the library runs one decoder for each core, and the other extractions of a batch would wait.
configure({ useWebWorkers: false, maxWorkers: 1024, chunkSize: INPUT_BYTES });

/**
 * Decodes Deflate64 data that expands to `size`. zip.js offers its decoder only for the entries of a zip, so it
 * is given a zip of one entry whose data is read from `input`.
 */
export async function* decodeDeflate64(input: Chunks, size: number, options: DecoderOptions): Chunks {
  if (!("createReadable" in Uint8ArrayReader.prototype)) throw missingInternals("zip.js");
  using _reserved = await reserveMemory("Deflate64", Math.min(size, INPUT_BYTES * MAX_EXPANSION), options);
  const data = new DecoderInput(input, INPUT_BYTES);
  const source = new Uint8ArrayReader(await zipOfOneEntry(size));
  Object.assign(source, { createReadable: () => data.readable });
  const [entry] = await new ZipReader(source).getEntries();
  if (entry.directory) throw new Error("the entry must be a file");
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const decoding = entry.getData(writable, { checkCrc32: false });
  // A failure also ends `readable`, and is raised from there.
  decoding.catch(() => {});
  try {
    yield* readable;
    await decoding;
  } catch (error) {
    throw data.failure ?? damaged(`Deflate64: ${messageOf(error).toLowerCase()}`);
  }
}

async function zipOfOneEntry(uncompressedSize: number): Promise<Uint8Array> {
  const zip = new ZipWriter(new Uint8ArrayWriter());
  const options = { passThrough: true, compressionMethod: METHOD, uncompressedSize, crc32: 0 };
  await zip.add("entry", new Uint8ArrayReader(new Uint8Array(1)), options);
  return await zip.close();
}
