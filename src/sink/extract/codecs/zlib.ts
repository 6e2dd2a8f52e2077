import * as zlib from "node:zlib";
import { messageOf } from "../../../util/local_error.ts";
import { cutShort, damaged, missingInternals } from "../archive_errors.ts";
import type { ByteReader, Chunks } from "../byte_reader.ts";
import { littleEndian } from "./framing.ts";

const OUTPUT_BYTES = 256 * 1024;
const NO_FLUSH = 0;
/** The streams' own buffers are not used. */
const SMALLEST = { chunkSize: 64 };

const CREATE = {
  deflate: () => zlib.createInflateRaw(SMALLEST),
  zlib: () => zlib.createInflate(SMALLEST),
  brotli: () => zlib.createBrotliDecompress(SMALLEST),
  // The memory budget limits the window.
  zstd: () =>
    zlib.createZstdDecompress({ ...SMALLEST, params: { [zlib.constants.ZSTD_d_windowLogMax]: 31 } }),
};
type Method = keyof typeof CREATE;

/** The private fields of a node:zlib stream that decode synchronously. */
interface Internals {
  _handle: {
    writeSync(
      flush: number,
      input: Uint8Array,
      inputStart: number,
      inputLength: number,
      output: Uint8Array,
      outputStart: number,
      outputLength: number,
    ): void;
    reset(): void;
    onerror(message: string): void;
  };
  /** The output space and the input that the last call left. */
  _writeState: Uint32Array;
  close(): void;
}

/**
 * Decodes into one reused buffer, so memory does not depend on how far the data expands. The public stream will not
 * do: it allocates each piece of output, and in Deno damaged zstd data raises an error that nothing can catch.
 */
export class ZlibDecoder {
  readonly #method: Method;
  readonly #stream: Internals;
  readonly #output = new Uint8Array(OUTPUT_BYTES);
  #failure?: string;

  constructor(method: Method, stream: unknown = CREATE[method]()) {
    this.#method = method;
    this.#stream = stream as Internals;
    const { _handle: handle, _writeState: state } = this.#stream;
    if (typeof handle?.writeSync !== "function" || !(state instanceof Uint32Array)) {
      throw missingInternals("Deno's node:zlib");
    }
    handle.onerror = (message) => this.#failure = message;
  }

  /** Returns how many bytes at the end of `input` were not taken, because the stream ended before them. */
  *decode(input: Uint8Array): Generator<Uint8Array, number> {
    const output = this.#output;
    for (let length = input.length;;) {
      try {
        this.#stream._handle.writeSync(
          NO_FLUSH,
          input,
          input.length - length,
          length,
          output,
          0,
          output.length,
        );
      } catch (error) {
        this.#failure = messageOf(error);
      }
      if (this.#failure !== undefined) throw damaged(`${this.#method}: ${this.#failure.split(": ").at(-1)}`);
      const [spaceLeft, inputLeft] = this.#stream._writeState;
      if (spaceLeft < output.length) yield output.subarray(0, output.length - spaceLeft);
      if (spaceLeft > 0 && (inputLeft === 0 || inputLeft === length)) return inputLeft;
      length = inputLeft;
    }
  }

  /** The decoder does not report the end of its stream, but only after the end does it refuse a further byte. */
  hasEnded(): boolean {
    try {
      return this.decode(new Uint8Array(1)).next().value === 1;
    } catch {
      return false;
    }
  }

  reset(): void {
    this.#stream._handle.reset();
  }

  [Symbol.dispose](): void {
    this.#stream.close();
  }
}

/** Deflate decoders are used again, because a zip needs one for every entry. */
const spareInflaters: ZlibDecoder[] = [];

/** Decodes one stream, and leaves what follows it in `reader`. */
export async function* decodeStream(method: Exclude<Method, "zstd">, reader: ByteReader): Chunks {
  const decoder = (method === "deflate" && spareInflaters.pop()) || new ZlibDecoder(method);
  let isWhole = false;
  try {
    while (!isWhole) {
      const input = await reader.available();
      if (input.length === 0 && !decoder.hasEnded()) throw cutShort();
      const left = input.length === 0 ? 0 : yield* decoder.decode(input);
      await reader.skip(input.length - left);
      isWhole = input.length === 0 || left > 0;
    }
  } finally {
    if (method === "deflate" && isWhole) {
      decoder.reset();
      spareInflaters.push(decoder);
    } else decoder[Symbol.dispose]();
  }
}

/** Decodes whole zstd frames. */
export async function* decodeZstd(frames: Chunks): Chunks {
  using decoder = new ZlibDecoder("zstd");
  for await (const chunk of frames) {
    if ((yield* decoder.decode(chunk)) > 0) throw damaged("zstd: the data is corrupt");
  }
}

const GZIP_FLAGS = { headerCrc: 2, extra: 4, name: 8, comment: 16, reserved: 0xe0 };

/** Decodes one member of a gzip file (RFC 1952), and leaves what follows it in `reader`. */
export async function* decodeGzipMember(reader: ByteReader): Chunks {
  const [, , method, flags] = await reader.read(10);
  if (method !== 8 || flags & GZIP_FLAGS.reserved) throw damaged("a gzip header is malformed");
  if (flags & GZIP_FLAGS.extra) await reader.skip(littleEndian(await reader.read(2)));
  if (flags & GZIP_FLAGS.name) await skipText(reader);
  if (flags & GZIP_FLAGS.comment) await skipText(reader);
  if (flags & GZIP_FLAGS.headerCrc) await reader.skip(2);
  let [crc, size] = [0, 0];
  for await (const piece of decodeStream("deflate", reader)) {
    crc = zlib.crc32(piece, crc);
    size += piece.length;
    yield piece;
  }
  const trailer = await reader.read(8);
  if (littleEndian(trailer.subarray(0, 4)) !== crc || littleEndian(trailer.subarray(4)) !== size % 2 ** 32) {
    throw damaged("the gzip data fails its CRC");
  }
}

async function skipText(reader: ByteReader): Promise<void> {
  await reader.skipWhile((byte) => byte !== 0);
  await reader.skip(1);
}
