import type { Hash } from "../../checksum/streaming_hash.ts";
import { writeAll } from "../../util/files.ts";
import type { Chunks } from "./byte_reader.ts";
import { ifSupported, onDisk } from "./staging/disk.ts";
import { yieldToEventLoop } from "./event_loop.ts";

const BUFFER_BYTES = 256 * 1024;

/** A file's bytes in order; a number is a hole of that length. */
export type Content = AsyncIterable<Uint8Array | number>;

/** Writes `content` to a new file and returns its size. `shown` is its path for messages. */
export async function writeContent(
  file: Deno.FsFile,
  content: Content,
  shown: string,
  signal?: AbortSignal,
): Promise<number> {
  let size = 0;
  const write = (bytes: Uint8Array): void => onDisk("write", shown, () => writeAll(file, bytes));
  for await (const piece of content) {
    size += typeof piece === "number" ? piece : piece.length;
    if (typeof piece !== "number") write(piece);
    else if (!onDisk("write", shown, () => ifSupported(() => leaveHole(file, size)))) {
      for await (const bytes of zeros(piece, signal)) write(bytes);
    }
  }
  return size;
}

/** Passes `content` on and adds it to `hash`, holes as zeros. */
export async function* hashing(content: Content, hash: Hash, signal?: AbortSignal): Content {
  for await (const piece of content) {
    if (typeof piece !== "number") hash.update(piece);
    else for await (const bytes of zeros(piece, signal)) hash.update(bytes);
    yield piece;
  }
}

async function* zeros(length: number, signal?: AbortSignal): Chunks {
  const buffer = new Uint8Array(Math.min(length, BUFFER_BYTES));
  for (let left = length; left > 0; left -= buffer.length) {
    await yieldToEventLoop(signal);
    yield buffer.subarray(0, left);
  }
}

/** The bytes of the file at `path`. */
export async function* readContent(path: string, signal?: AbortSignal): Chunks {
  using file = onDisk("read", path, () => Deno.openSync(path));
  const buffer = new Uint8Array(BUFFER_BYTES);
  for (let count; (count = onDisk("read", path, () => file.readSync(buffer))) !== null;) {
    await yieldToEventLoop(signal);
    yield buffer.subarray(0, count);
  }
}

function leaveHole(file: Deno.FsFile, end: number): void {
  file.truncateSync(end);
  file.seekSync(end, Deno.SeekMode.Start);
}
