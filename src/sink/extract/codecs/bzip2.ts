import bitIterator from "unbzip2-stream/lib/bit_iterator.js";
import bzip2 from "unbzip2-stream/lib/bzip2.js";
import { messageOf } from "../../../util/local_error.ts";
import { cutShort, damaged, missingInternals } from "../archive_errors.ts";
import type { Chunks } from "../byte_reader.ts";

/** More than a compressed block can take. The decoder cannot pause for input in the middle of one. */
const AHEAD_BYTES = 2 ** 20;
const BLOCK_UNIT = 100_000;

/**
 * Decodes bzip2 in JavaScript, for systems without the program. It goes a block at a time, because the library's
 * stream holds all the output of its last megabyte of input, which for a disk image can be gigabytes.
 */
export async function* decodeBzip2(input: Chunks, bitReader: typeof bitIterator = bitIterator): Chunks {
  const queue: Uint8Array[] = [new Uint8Array()];
  let [received, isExhausted] = [0, false];
  const readBits = bitReader(() => {
    isExhausted = queue.length === 0;
    if (isExhausted) throw cutShort();
    return queue.shift();
  });
  if (typeof readBits.bytesRead !== "number") throw missingInternals("unbzip2-stream");
  const hasInput = async (): Promise<boolean> => {
    for (let next; received - readBits.bytesRead < AHEAD_BYTES && !(next = await input.next()).done;) {
      if (next.value.length > 0) queue.push(next.value.slice());
      received += next.value.length;
    }
    return received > readBits.bytesRead;
  };
  const decoding = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      throw isExhausted ? error : damaged(`bzip2: ${messageOf(error).replace(/^Error in bzip2: /, "")}`);
    }
  };

  let [output, length] = [new Uint8Array(BLOCK_UNIT), 0];
  const put = (byte: number): void => {
    if (length === output.length) output = new Uint8Array(output.buffer.transfer(2 * length));
    output[length++] = byte;
  };
  // A file may hold several streams, as those of parallel compressors do.
  while (await hasInput()) {
    const work = new Int32Array(BLOCK_UNIT * decoding(() => bzip2.header(readBits)));
    for (let crc: number | null = 0; crc !== null; length = 0) {
      await hasInput();
      crc = decoding(() => bzip2.decompress(readBits, put, work, work.length, crc));
      if (length > 0) yield output.subarray(0, length);
    }
  }
}
