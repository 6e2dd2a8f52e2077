import { Buffer } from "node:buffer";
import { pipeline, Readable, type Transform } from "node:stream";
import * as zlib from "node:zlib";
import { ProtocolError } from "../util/errors.ts";

type Chunks = AsyncIterable<Uint8Array>;

const MAX_ENCODINGS = 5;

/** Each is given the body's first two bytes or more. */
const DECODERS = new Map<string, (start: Buffer) => Transform>([
  ["gzip", () => zlib.createGunzip()],
  // Some servers mean zlib's format by it, and others the raw stream.
  ["deflate", (start) => hasZlibHeader(start) ? zlib.createInflate() : zlib.createInflateRaw()],
  ["br", () => zlib.createBrotliDecompress()],
  ["zstd", () => zlib.createZstdDecompress()],
]);

/** Undoes what `contentEncoding` names. Input that is damaged or ends early is an error. */
export function decodeBody(chunks: Chunks, encoding: string): AsyncIterator<Uint8Array> {
  const names = encoding.split(",").reverse();
  if (names.length > MAX_ENCODINGS || !names.every((name) => DECODERS.has(name))) {
    throw new ProtocolError(`the server sent the file in the unknown encoding "${encoding.slice(0, 60)}"`);
  }
  const decoded = names.reduce((input, name, index) => undo(input, name, name === names[index - 1]), chunks);
  return decoded[Symbol.asyncIterator]();
}

async function* undo(chunks: Chunks, name: string, isRepeat: boolean): Chunks {
  const iterator = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < 2) {
    const { done, value } = await iterator.next();
    if (done) break;
    start = Buffer.concat([start, value]);
  }
  const whole = (async function* (): Chunks {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  })();
  // A proxy may repeat the header without compressing again.
  if (isRepeat && name === "gzip" && !(start[0] === 0x1f && start[1] === 0x8b)) return yield* whole;
  // A failure destroys the decoder with it, so its reader hears of it.
  yield* pipeline(Readable.from(whole, { objectMode: false }), DECODERS.get(name)!(start), () => {});
}

/** RFC 1950: the method is 8, and the first two bytes are a multiple of 31. */
function hasZlibHeader(start: Buffer): boolean {
  return start.length >= 2 && (start[0] & 0x8f) === 8 && start.readUInt16BE(0) % 31 === 0;
}
