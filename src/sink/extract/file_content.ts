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
  signal: AbortSignal,
): Promise<number> {
  let size = 0;
  const write = (bytes: Uint8Array): void => onDisk("write", shown, () => writeAll(file, bytes));
  for await (const piece of content) {
    size += typeof piece === "number" ? piece : piece.length;
    if (typeof piece !== "number") write(piece);
    else if (!onDisk("write", shown, () => ifSupported(() => leaveHole(file, size)))) {
      const zeros = new Uint8Array(Math.min(piece, BUFFER_BYTES));
      for (let left = piece; left > 0; left -= zeros.length) {
        await yieldToEventLoop(signal);
        write(zeros.subarray(0, left));
      }
    }
  }
  return size;
}

/** The bytes of the file at `path`. */
export async function* readContent(path: string, signal: AbortSignal): Chunks {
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
