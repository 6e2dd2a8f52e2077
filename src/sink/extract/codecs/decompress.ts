// A compressed file is a series of streams, perhaps with zeros between them. This file decides what counts as its end.
import { toHex } from "../../../checksum/digest.ts";
import { formatSize } from "../../../text/units.ts";
import { cutShort, damaged } from "../archive_errors.ts";
import { type DecoderOptions, reserveMemory } from "../budget.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { type Compression, startsStream } from "../format.ts";
import { decodeWithProgram, isProgramMissing } from "./decoder_program.ts";
import { BZIP2_END, FRAMINGS, HEAD_BYTES, littleEndian } from "./framing.ts";

/** More than this after the last stream is no signature or note, but content that cannot be read. */
const MAX_TRAILING_BYTES = 2 ** 20;

/** Bytes are a damaged stream if they begin with `start` but for one byte, hold `mark`, or end as a stream does. */
interface Signs {
  start: number[];
  mark: RegExp;
  endsAlike(bytes: Uint8Array): boolean;
}

/** The formats whose own programs pass over other bytes after the last stream. */
const SIGNS_OF_A_STREAM: Partial<Record<Compression, Signs>> = {
  gzip: { start: [0x1f, 0x8b, 8], mark: /1f8b08[01].{9}0[024]/, endsAlike: endsLikeGzip },
  bzip2: { start: [0x42, 0x5a, 0x68], mark: /314159265359/, endsAlike: endsLikeBzip2 },
};

export interface DecompressOptions extends DecoderOptions {
  /** Hears of other bytes after the last gzip or bzip2 stream, such as a signature. Without it they are an error. */
  onTrailingBytes?: (count: number) => void;
}

/** Decodes all the streams of `input`, and throws if one is damaged or cut short. */
export async function* decompress(
  compression: Compression,
  input: Chunks,
  options: DecompressOptions = {},
): Chunks {
  const reader = new ByteReader(input, options.signal);
  if (!await isAtStream(compression, reader)) throw damaged(`it does not start as ${compression} data does`);
  do {
    if (compression === "gzip") yield* (await import("./zlib.ts")).decodeGzipMember(reader);
    else yield* decodeStreams(compression, reader, options);
  } while (await isAtStream(compression, reader));
  checkTrailingBytes(compression, await reader.peek(MAX_TRAILING_BYTES + 1), options);
}

/** Passes over padding, and says whether a stream starts after it. */
async function isAtStream(compression: Compression, reader: ByteReader): Promise<boolean> {
  await reader.skipWhile((byte) => byte === 0);
  return startsStream(compression, await reader.peek(6));
}

/** Decodes the next stream, and those after it that need no more memory, with one decoder. */
async function* decodeStreams(
  compression: keyof typeof FRAMINGS,
  reader: ByteReader,
  options: DecoderOptions,
): Chunks {
  const { memory, stream } = FRAMINGS[compression];
  const bytes = memory(await reader.peek(HEAD_BYTES));
  async function* streams(): Chunks {
    do yield* stream(reader); while (
      await isAtStream(compression, reader) && memory(await reader.peek(HEAD_BYTES)) <= bytes
    );
  }
  using _reserved = await reserveMemory(compression, bytes, options);
  if (compression === "zstd") yield* (await import("./zlib.ts")).decodeZstd(streams());
  // A program is faster than a library, and runs on another core.
  else if (compression === "lz4" || !await isProgramMissing(compression)) {
    yield* decodeWithProgram(compression, streams(), bytes);
  } else if (compression === "xz") yield* (await import("./xz.ts")).decodeXz(stream(reader));
  else yield* (await import("./bzip2.ts")).decodeBzip2(streams());
}

function checkTrailingBytes(compression: Compression, bytes: Uint8Array, options: DecompressOptions): void {
  if (bytes.length === 0) return;
  const signs = SIGNS_OF_A_STREAM[compression];
  const isTooLong = bytes.length > MAX_TRAILING_BYTES;
  if (!signs || !options.onTrailingBytes || isTooLong) {
    const amount = isTooLong ? `over ${formatSize(MAX_TRAILING_BYTES)}` : formatSize(bytes.length);
    throw damaged(`${amount} of unreadable data after a ${compression} stream`);
  }
  const { start, mark, endsAlike } = signs;
  if (bytes.every((byte, at) => byte === start[at])) throw cutShort();
  // A first byte that the damage made a zero has been taken for padding.
  const startsAlike = [bytes, [0, ...bytes.subarray(0, 2)]]
    .some((head) => start.filter((byte, at) => byte !== head[at]).length <= 1);
  if (startsAlike || mark.test(toHex(bytes)) || endsAlike(bytes)) {
    throw damaged(`a later ${compression} stream has a broken header`);
  }
  options.onTrailingBytes(bytes.length);
}

/**
 * A member ends with the size of its content. Deflate packs at most 1,032 bytes into one, and adds little to data that
 * it cannot pack, so the last bytes of a signature are seldom a size that fits its length.
 */
function endsLikeGzip(bytes: Uint8Array): boolean {
  const [trailerBytes, headerAllowance] = [8, 300];
  const size = littleEndian(bytes.subarray(-4));
  const packed = bytes.length - trailerBytes;
  return size > 0 && size >= 0.9 * packed - headerAllowance && size <= 1032 * packed;
}

/** A stream ends with its end mark, its CRC and up to seven bits that fill the last byte. */
function endsLikeBzip2(bytes: Uint8Array): boolean {
  const unpadded = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
  return BigInt(`0x${toHex(unpadded.subarray(-11))}`).toString(2).includes(BZIP2_END.toString(2));
}
