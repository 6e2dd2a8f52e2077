import { pipeline, Readable, type Transform } from "node:stream";
import * as zlib from "node:zlib";
import { ProtocolError } from "../util/errors.ts";

const DECODERS = new Map<string, () => Transform>([
  ["gzip", zlib.createGunzip],
  ["deflate", zlib.createInflate],
  ["br", zlib.createBrotliDecompress],
  ["zstd", zlib.createZstdDecompress],
]);

/** Undoes a `Content-Encoding`. Input that is damaged or ends early is an error. */
export function decodeBody(chunks: AsyncIterable<Uint8Array>, encoding: string): AsyncIterator<Uint8Array> {
  const decoder = DECODERS.get(encoding)?.();
  if (!decoder) throw new ProtocolError(`the server sent the file in the unknown encoding "${encoding}"`);
  // A failure destroys the decoder with it, so its reader hears of it.
  return pipeline(Readable.from(chunks, { objectMode: false }), decoder, () => {})[Symbol.asyncIterator]();
}
