import { parseSize } from "../text/units.ts";
import type { Content } from "./content.ts";

const ZEROS = new Uint8Array(1024 * 1024);

/** The virtual file of zeros whose name is its size, such as `654321`, `10M` or `3GiB`. */
export function zerosNamed(name: string): Content | undefined {
  const size = parseSize(name);
  if (size === undefined) return undefined;
  return {
    size,
    etag: `"zeros-${size}"`,
    *read({ start, end }): Iterable<Uint8Array> {
      for (let at = start; at < end; at += ZEROS.length) {
        yield ZEROS.subarray(0, Math.min(ZEROS.length, end - at));
      }
    },
  };
}
