import { ArchiveError, UsageError } from "../../util/errors.ts";

const GZIP_MAGIC = [0x1f, 0x8b];

/** The bytes of a list, unpacked if they are gzip. A chunk is valid only until the next one is asked for. */
export async function* uncompressed(
  reader: ReadableStreamDefaultReader<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const held: Uint8Array[] = [];
  const start: number[] = [];
  while (start.length < GZIP_MAGIC.length) {
    const { done, value } = await reader.read();
    if (done) break;
    held.push(value);
    start.push(...value.subarray(0, GZIP_MAGIC.length));
  }
  async function* chunks(): AsyncGenerator<Uint8Array> {
    yield* held.splice(0);
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  }
  if (GZIP_MAGIC.some((byte, index) => start[index] !== byte)) return yield* chunks();
  try {
    yield* (await import("../../sink/extract/codecs/decompress.ts")).decompress("gzip", chunks());
  } catch (error) {
    if (!(error instanceof ArchiveError)) throw error;
    throw new UsageError("the gzip data is cut short or damaged; fetch the list again", { cause: error });
  }
}
