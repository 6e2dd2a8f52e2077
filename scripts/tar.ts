export interface TarEntry {
  /** At most 100 bytes. */
  name: string;
  mode: number;
  bytes: Uint8Array<ArrayBuffer>;
}

const BLOCK = 512;

/** A .tar.gz of plain files. The same entries always give the same bytes. */
export function tarGzip(entries: TarEntry[]): Promise<Uint8Array<ArrayBuffer>> {
  const parts = entries.flatMap((entry) => [
    header(entry),
    entry.bytes,
    new Uint8Array(-entry.bytes.length & (BLOCK - 1)),
  ]);
  const tar = new Blob([...parts, new Uint8Array(2 * BLOCK)]);
  return new Response(tar.stream().pipeThrough(new CompressionStream("gzip"))).bytes();
}

function header({ name, mode, bytes }: TarEntry): Uint8Array<ArrayBuffer> {
  const block = new Uint8Array(BLOCK);
  const put = (offset: number, text: string): void => block.set(new TextEncoder().encode(text), offset);
  const octal = (value: number, digits: number): string => `${value.toString(8).padStart(digits, "0")}\0`;
  put(0, name);
  if (block[100] !== 0) throw new Error(`${name} is too long for a tar header; shorten it`);
  // Mode, owner, group, size, time, a blank checksum, and the type of a plain file.
  put(100, `${octal(mode, 7)}${octal(0, 7)}${octal(0, 7)}${octal(bytes.length, 11)}${octal(0, 11)}        0`);
  put(257, "ustar\x0000");
  put(148, octal(block.reduce((sum, byte) => sum + byte), 6));
  return block;
}
