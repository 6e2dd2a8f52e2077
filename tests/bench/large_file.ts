import { type Content, MiB, sampleBytes } from "../support/bytes.ts";

const STAMP_EVERY = 256;
const noise = sampleBytes(MiB);

/**
 * A file of any size, made at the speed of a memory copy, which `virtualFile` is too slow for. It is noise with its
 * own offset stamped in every 256 bytes, so a misplaced range always shows. Each read overwrites the one before.
 */
export function largeFile(size: number): Content {
  let buffer = new Uint8Array(0);
  return {
    size,
    read(start, end) {
      const first = start - start % STAMP_EVERY;
      const length = Math.ceil((end - first) / STAMP_EVERY) * STAMP_EVERY;
      if (buffer.length < length) buffer = new Uint8Array(length);
      for (let at = 0; at < length;) {
        const from = (first + at) % noise.length;
        const part = noise.subarray(from, from + length - at);
        buffer.set(part, at);
        at += part.length;
      }
      const view = new DataView(buffer.buffer);
      for (let at = 0; at < length; at += STAMP_EVERY) view.setFloat64(at, first + at);
      return buffer.subarray(start - first, end - first);
    },
  };
}
