import { localError } from "../../util/local_error.ts";

/** A file, here or on a server, that is read a piece at a time. */
export interface ByteSource {
  size: number;
  /** Gives fewer than `length` bytes only at the file's end. */
  read(start: number, length: number): Promise<Uint8Array>;
}

/** Opens a file on this machine. */
export function openLocal(path: string): ByteSource & Disposable {
  const attempt = <Result>(step: () => Result): Result => {
    try {
      return step();
    } catch (error) {
      throw localError(error, "read", path);
    }
  };
  const file = attempt(() => Deno.openSync(path));
  const { size } = file.statSync();
  const readNow = (start: number, length: number): Uint8Array => {
    const bytes = new Uint8Array(Math.max(0, Math.min(length, size - start)));
    file.seekSync(start, Deno.SeekMode.Start);
    let filled = 0;
    for (let count; filled < bytes.length && (count = file.readSync(bytes.subarray(filled)));) {
      filled += count;
    }
    return bytes.subarray(0, filled);
  };
  return {
    size,
    read: (start, length) => Promise.try(() => attempt(() => readNow(start, length))),
    [Symbol.dispose]: () => file.close(),
  };
}

/** One character for each byte, for comparing a few of them with a signature. */
export function latin1(bytes: Uint8Array, start = 0, end: number = bytes.length): string {
  return String.fromCharCode(...bytes.subarray(start, end));
}

/** A big-endian number. ID3 uses only seven `bits` of each byte for most of its sizes. */
export function readNumber(bytes: Uint8Array, start: number, length: number, bits = 8): number {
  const base = 2 ** bits;
  return bytes.subarray(start, start + length).reduce((number, byte) => number * base + byte % base, 0);
}

/** The reverse of `readNumber`. */
export function numberBytes(number: number, length: number, bits = 8): Uint8Array {
  const base = 2 ** bits;
  return Uint8Array.from({ length }, (_, index) => Math.floor(number / base ** (length - 1 - index)) % base);
}

/** A little-endian number of four bytes. */
export function readUint32LE(bytes: Uint8Array, start: number): number {
  return readNumber(bytes.slice(start, start + 4).reverse(), 0, 4);
}

export function concat(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((offset, part) => (whole.set(part, offset), offset + part.length), 0);
  return whole;
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && a.every((byte, index) => byte === b[index]);
}
