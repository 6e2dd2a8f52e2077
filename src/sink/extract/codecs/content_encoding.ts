import { ArchiveError, ProtocolError } from "../../../util/errors.ts";
import { damaged } from "../archive_errors.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { startsStream } from "../format.ts";
import { decompress } from "./decompress.ts";
import { decodeStream } from "./zlib.ts";

const MAX_ENCODINGS = 5;
const ENCODINGS = ["gzip", "deflate", "br", "zstd"];

/** Undoes the encodings that `contentEncoding` returned. Input that is damaged or ends early is an error. */
export function decodeBody(chunks: Chunks, encoding: string): Chunks {
  const names = encoding.split(",").reverse();
  if (names.length > MAX_ENCODINGS || !names.every((name) => ENCODINGS.includes(name))) {
    throw new ProtocolError(`the server sent the file in the unknown encoding "${encoding.slice(0, 60)}"`);
  }
  return names.reduce((input, name, index) => undo(input, name, name === names[index - 1]), chunks);
}

async function* undo(input: Chunks, name: string, isRepeat: boolean): Chunks {
  const reader = new ByteReader(input);
  try {
    const start = await reader.peek(2);
    // A proxy may repeat the header without compressing again.
    if (isRepeat && name === "gzip" && !startsStream(name, start)) return yield* reader.rest();
    if (name === "gzip" || name === "zstd") return yield* decompress(name, reader.rest());
    // Some servers mean zlib's format by "deflate", and others the raw stream.
    yield* decodeStream(name === "br" ? "brotli" : hasZlibHeader(start) ? "zlib" : "deflate", reader);
    await reader.skipWhile((byte) => byte === 0);
    if ((await reader.available()).length > 0) throw damaged(`unreadable data after the ${name} stream`);
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error;
    // Not a HaulError, so it counts as a broken connection and the request is tried again.
    throw new Error(`cannot decode the ${name} reply: ${error.message.split("; ")[0]}`);
  } finally {
    await input.return();
  }
}

/** RFC 1950: the method is 8, and the first two bytes are a multiple of 31. */
function hasZlibHeader([first, second]: Uint8Array): boolean {
  return (first & 0x8f) === 8 && (first * 256 + second) % 31 === 0;
}
