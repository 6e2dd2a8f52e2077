import { createGunzip, createInflateRaw, createZstdDecompress } from "node:zlib";
import { messageOf } from "../../../util/local_error.ts";
import type { Chunks } from "../byte_reader.ts";
import { cutShort, damaged, refused } from "../archive_errors.ts";

const OUTPUT_BYTES = 256 * 1024;
const CONTINUE = 0;
const FINISH = 4;
/** A whole zstd frame that holds the one byte 42. */
const ZSTD_PROBE = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0x20, 1, 9, 0, 0, 42);

const CREATE = { gzip: createGunzip, deflate: createInflateRaw, zstd: createZstdDecompress };

/**
 * The synchronous core of a node:zlib stream. Through the stream itself, damaged zstd data raises an error
 * that nothing can catch in Deno, and every piece of output is a new allocation.
 */
interface Engine {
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

/** Deflate decoders are used again, because a zip needs one for every entry. */
const spareInflaters: { engine: Engine; output: Uint8Array }[] = [];

/** Decodes into one reused buffer, so memory does not depend on how far the data expands. */
export async function* decodeWithZlib(compression: keyof typeof CREATE, input: Chunks): Chunks {
  const { engine, output } = (compression === "deflate" && spareInflaters.pop()) ||
    {
      engine: CREATE[compression]({ chunkSize: 64 }) as unknown as Engine,
      output: new Uint8Array(OUTPUT_BYTES),
    };
  let failure: string | undefined;
  engine._handle.onerror = (message) => failure = message;

  function* decode(chunk: Uint8Array, flush: number): Generator<Uint8Array> {
    for (let start = 0;;) {
      const length = chunk.length - start;
      try {
        engine._handle.writeSync(flush, chunk, start, length, output, 0, output.length);
      } catch (error) {
        failure = messageOf(error);
      }
      if (failure !== undefined) throw decodingError(compression, failure);
      const [spaceLeft, inputLeft] = engine._writeState;
      if (spaceLeft < output.length) yield output.subarray(0, output.length - spaceLeft);
      // Input that the decoder will not take is padding after its stream.
      if (spaceLeft > 0 && (inputLeft === 0 || inputLeft === length)) return;
      start += length - inputLeft;
    }
  }

  try {
    for await (const chunk of input) yield* decode(chunk, CONTINUE);
    if (compression !== "zstd") return yield* decode(new Uint8Array(), FINISH);
    // The zstd decoder does not report a missing end, but only between frames can it read another frame.
    const [answer] = decode(ZSTD_PROBE, CONTINUE);
    if (answer?.length !== 1 || answer[0] !== 42) throw cutShort();
  } finally {
    if (compression === "deflate" && failure === undefined) {
      engine._handle.reset();
      spareInflaters.push({ engine, output });
    } else engine.close();
  }
}

function decodingError(compression: string, message: string): Error {
  if (/too much memory/i.test(message)) return refused("its zstd window is larger than 128 MiB");
  return /unexpected end/.test(message)
    ? cutShort()
    : damaged(`${compression}: ${message.split(": ").at(-1)}`);
}
