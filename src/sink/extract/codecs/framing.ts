// Finds where a compressed stream ends, without decoding it. Decoders and their programs each treat what follows a
// stream in their own way, and some drop it in silence, so they are given whole streams and nothing else.
import { cutShort, damaged } from "../archive_errors.ts";
import type { ByteReader, Chunks } from "../byte_reader.ts";

const MiB = 2 ** 20;
/** Enough for xz's stream header and its longest block header. */
export const HEAD_BYTES = 12 + 1024;

export interface Framing {
  /** The memory that decoding takes, by the stream's first `HEAD_BYTES`. */
  memory(head: Uint8Array): number;
  /** Passes on the bytes of one stream. */
  stream(reader: ByteReader): Chunks;
}

export const FRAMINGS = {
  zstd: { memory: zstdWindow, stream: zstdFrame },
  xz: { memory: xzDictionary, stream: xzStream },
  bzip2: { memory: () => 8 * MiB, stream: bzip2Stream },
  lz4: { memory: () => 16 * MiB, stream: lz4Frame },
} satisfies Record<string, Framing>;

export function littleEndian(bytes: Uint8Array): number {
  return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
}

async function peekExactly(reader: ByteReader, length: number): Promise<Uint8Array> {
  const bytes = await reader.peek(length);
  if (bytes.length < length) throw cutShort();
  return bytes;
}

/** zstd and lz4 share a kind of frame that holds no content. */
function isSkippable(head: Uint8Array): boolean {
  return head[0] >> 4 === 5;
}

async function skipFrame(reader: ByteReader): Promise<void> {
  await reader.skip(littleEndian((await reader.read(8)).subarray(4)));
}

/** RFC 8878, section 3.1.1.1. */
function zstdHeader(head: Uint8Array): { length: number; window: number; hasChecksum: boolean } {
  const flags = head[4];
  const isOneSegment = (flags & 0x20) !== 0;
  const sizeStart = 5 + (isOneSegment ? 0 : 1) + [0, 1, 2, 4][flags & 3];
  const sizeBytes = [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6];
  const length = sizeStart + sizeBytes;
  const size = sizeBytes === 0
    ? Infinity
    : littleEndian(head.subarray(sizeStart, length)) + (sizeBytes === 2 ? 256 : 0);
  const window = isOneSegment ? size : 2 ** (10 + (head[5] >> 3)) * (1 + (head[5] & 7) / 8);
  return { length, window: Math.min(window, size), hasChecksum: (flags & 4) !== 0 };
}

function zstdWindow(head: Uint8Array): number {
  return Math.max(MiB, isSkippable(head) ? 0 : zstdHeader(head).window);
}

async function* zstdFrame(reader: ByteReader): Chunks {
  const head = await peekExactly(reader, 6);
  if (isSkippable(head)) return await skipFrame(reader);
  const { length, hasChecksum } = zstdHeader(head);
  yield* reader.stream(length);
  for (let isLast = false; !isLast;) {
    const block = littleEndian(await peekExactly(reader, 3));
    const repeatsOneByte = (block >> 1 & 3) === 1;
    isLast = (block & 1) === 1;
    yield* reader.stream(3 + (repeatsOneByte ? 1 : block >> 3));
  }
  if (hasChecksum) yield* reader.stream(4);
}

/** The format of `lz4 -l` has no end mark. No block of it is larger than this, and every magic number is. */
const LARGEST_LEGACY_LZ4_BLOCK = 9 * MiB;

async function* lz4Frame(reader: ByteReader): Chunks {
  const head = await reader.peek(5);
  if (isSkippable(head)) return await skipFrame(reader);
  if (head[0] === 2) return yield* legacyLz4Frame(reader);
  const lengthIf = (flag: number, length: number): number => head[4] & flag ? length : 0;
  // The content's size and a dictionary's ID.
  yield* reader.stream(7 + lengthIf(8, 8) + lengthIf(1, 4));
  for (let block; (block = littleEndian(await peekExactly(reader, 4))) !== 0;) {
    yield* reader.stream(4 + block % 2 ** 31 + lengthIf(16, 4));
  }
  yield* reader.stream(4 + lengthIf(4, 4));
}

async function* legacyLz4Frame(reader: ByteReader): Chunks {
  yield* reader.stream(4);
  for (let size; (size = littleEndian(await reader.peek(4))) > 0 && size <= LARGEST_LEGACY_LZ4_BLOCK;) {
    yield* reader.stream(4 + size);
  }
}

/** The first block's dictionary. Its size is the one property of LZMA2, which is always the last filter. */
function xzDictionary(head: Uint8Array): number {
  if (!head[12]) return MiB;
  let at = 14;
  const passNumber = (): void => {
    while (head[at++] >= 0x80);
  };
  // The block's packed and unpacked sizes are optional.
  if (head[13] & 0x40) passNumber();
  if (head[13] & 0x80) passNumber();
  for (let filters = (head[13] & 3) + 1; filters > 0; filters--) {
    passNumber();
    at += 1 + head[at];
  }
  const code = head[at - 1];
  // The decoder reports a code that is out of range.
  return Math.max(MiB, code <= 40 ? (2 + code % 2) * 2 ** ((code >> 1) + 11) : 0);
}

async function* xzStream(reader: ByteReader): Chunks {
  const start = reader.position;
  const padding = (): number => (4 - (reader.position - start) % 4) % 4;
  const checkType = (await peekExactly(reader, 12))[7] & 15;
  const checkBytes = checkType === 0 ? 0 : 4 << Math.floor((checkType - 1) / 3);
  yield* reader.stream(12);
  let blocks = 0;
  for (let headerWords; (headerWords = (await peekExactly(reader, 1))[0]) !== 0; blocks++) {
    yield* reader.stream(4 * (headerWords + 1));
    for (let length; (length = lzma2ChunkLength(await peekExactly(reader, 5))) > 0;) {
      yield* reader.stream(length);
    }
    yield* reader.stream(1);
    yield* reader.stream(padding() + checkBytes);
  }
  // The index: a zero, the count of blocks, and two sizes for each. A number ends at a byte below 0x80.
  let numbersLeft = 2 + 2 * blocks;
  yield* through(reader, (byte) => byte < 0x80 && --numbersLeft === 0);
  // The index's CRC, and the footer.
  yield* reader.stream(padding() + 4 + 12);
}

/** Zero at the end of a block. */
function lzma2ChunkLength(head: Uint8Array): number {
  const [control] = head;
  if (control === 0) return 0;
  if (control <= 2) return 3 + (head[1] << 8 | head[2]) + 1;
  if (control < 0x80) throw damaged("xz: the data is corrupt");
  return (control >= 0xc0 ? 6 : 5) + (head[3] << 8 | head[4]) + 1;
}

export const BZIP2_END = 0x177245385090n;
/** The end mark may stop at any bit of a byte. These are the two bytes before that one, for each of the eight. */
const BZIP2_END_SHIFTS = new Uint8Array(2 ** 16);
for (let shift = 0n; shift < 8n; shift++) {
  BZIP2_END_SHIFTS[Number(BZIP2_END << shift >> 8n & 0xffffn)] = Number(shift) + 1;
}

/** Nothing states the length of a bzip2 block, so the stream's end mark is searched for. */
async function* bzip2Stream(reader: ByteReader): Chunks {
  let [high, low] = [0, 0];
  yield* through(reader, (byte) => {
    high = high << 8 | low >>> 24;
    low = low << 8 | byte;
    const shift = BZIP2_END_SHIFTS[low >>> 8 & 0xffff] - 1;
    return shift >= 0 &&
      BigInt.asUintN(48, (BigInt(high) << 32n | BigInt(low >>> 0)) >> BigInt(shift)) === BZIP2_END;
  });
  // The stream's CRC, and the bits that fill its last byte.
  yield* reader.stream(4);
}

/** Passes on bytes up to and including the first for which `isLast` holds. */
async function* through(reader: ByteReader, isLast: (byte: number) => boolean): Chunks {
  for (let last = -1; last < 0;) {
    const bytes = await reader.available();
    if (bytes.length === 0) throw cutShort();
    last = bytes.findIndex(isLast);
    yield* reader.stream(last < 0 ? bytes.length : last + 1);
  }
}
