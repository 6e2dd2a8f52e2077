import { type ByteSource, latin1, readNumber, readUint32LE } from "./bytes.ts";
import { extensionOf, tagLength } from "../album/media.ts";

/** The part of a track that a tag editor leaves alone. `format` is an extension, or empty if it is unknown. */
export type AudioSpan = { format: string; start: number; end: number };

/** A FLAC metadata block's type, and where its content lies. */
export type FlacBlock = { type: number; start: number; length: number };

/** No real file has this many tags, blocks or header pages, and each step may cost a request. */
const MAX_STEPS = 1024;
const MAX_STRAY_PADDING = 8 * 1024;
export const ID3V1_LENGTH = 128;
const APE_FOOTER_LENGTH = 32;
const MPEG1_KBPS = [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG2_KBPS = [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];

/** Finds the audio between a track's tags. Where the structure is unknown or damaged, it all counts as audio. */
export async function findAudio(file: ByteSource): Promise<AudioSpan> {
  const { format, start } = await skipId3(file);
  if (format === "m4a") return { format, ...await findMediaData(file) ?? { start, end: file.size } };
  const end = await skipTrailingTags(file, start);
  if (format === "mp3") return { format, start: start + await xingFrameLength(file, start), end };
  if (format === "ogg") return { format, start: await skipOggHeaders(file, start), end };
  const last = format === "flac" ? (await readFlacBlocks(file, start))?.at(-1) : undefined;
  return { format, start: last ? last.start + last.length : start, end };
}

/** Where the file goes on after any ID3v2 tags, and in which format. */
export async function skipId3(file: ByteSource): Promise<{ format: string; start: number }> {
  let start = 0;
  for (let step = 0; step < MAX_STEPS; step++) {
    const length = tagLength(await file.read(start, 10));
    if (length === 0) break;
    start += length;
  }
  // Some editors pad past the size that their tag states, and others drop that padding.
  const padding = (await file.read(start, MAX_STRAY_PADDING)).findIndex((byte) => byte !== 0);
  const format = extensionOf(await file.read(start, 12), "");
  if (format || padding <= 0) return { format, start };
  return { format: extensionOf(await file.read(start + padding, 12), ""), start: start + padding };
}

/** The metadata blocks of the FLAC stream at `offset`; nothing if they are damaged. */
export async function readFlacBlocks(file: ByteSource, offset: number): Promise<FlacBlock[] | undefined> {
  const blocks: FlacBlock[] = [];
  for (let at = offset + 4; blocks.length < MAX_STEPS;) {
    const header = await file.read(at, 4);
    const block = { type: header[0] & 0x7f, start: at + 4, length: readNumber(header, 1, 3) };
    at = block.start + block.length;
    const isStreamInfo = block.type === 0 && block.length === 34;
    if (at > file.size || isStreamInfo !== (blocks.length === 0)) return undefined;
    blocks.push(block);
    if (header[0] & 0x80) return blocks;
  }
}

/** Where the file would end without ID3v1, APE, Lyrics3 and appended ID3v2 tags, in any order. */
async function skipTrailingTags(file: ByteSource, start: number): Promise<number> {
  let end = file.size;
  for (let step = 0; step < MAX_STEPS && end - start > ID3V1_LENGTH; step++) {
    const length = trailingTagLength(await file.read(end - ID3V1_LENGTH, ID3V1_LENGTH));
    if (length === 0 || length > end - start) break;
    end -= length;
  }
  return end;
}

function trailingTagLength(tail: Uint8Array): number {
  const ape = tail.subarray(-APE_FOOTER_LENGTH);
  if (latin1(ape, 0, 8) === "APETAGEX") {
    const hasHeader = ape[23] >= 0x80;
    return readUint32LE(ape, 12) + (hasHeader ? APE_FOOTER_LENGTH : 0);
  }
  const lyrics = /(\d{6})LYRICS200$/.exec(latin1(tail));
  if (lyrics) return Number(lyrics[1]) + lyrics[0].length;
  if (latin1(tail, -10, -6) === "3DI\x04") return readNumber(tail, tail.length - 4, 4, 7) + 20;
  return latin1(tail, 0, 3) === "TAG" ? ID3V1_LENGTH : 0;
}

/** An MP3's first frame may hold an index in place of sound. FFmpeg writes it anew when it changes a tag. */
async function xingFrameLength(file: ByteSource, start: number): Promise<number> {
  const frame = await file.read(start, 42);
  if (!/Xing|Info/.test(latin1(frame, 13))) return 0;
  const version = frame[1] >> 3 & 3;
  const isMpeg1 = version === 3;
  const kbps = (isMpeg1 ? MPEG1_KBPS : MPEG2_KBPS)[frame[2] >> 4];
  const sampleRate = [44100, 48000, 32000][frame[2] >> 2 & 3] / (isMpeg1 ? 1 : version === 2 ? 2 : 4);
  return Math.floor((isMpeg1 ? 144_000 : 72_000) * kbps / sampleRate) + (frame[2] >> 1 & 1) || 0;
}

/** The first Ogg page that ends some audio. Those before it have a granule position of 0, or of -1 for none. */
async function skipOggHeaders(file: ByteSource, start: number): Promise<number> {
  for (let at = start, step = 0; step < MAX_STEPS * 8; step++) {
    const page = await file.read(at, 27 + 255);
    if (page.length < 27 || latin1(page, 0, 4) !== "OggS") break;
    if (!/^(\0{8}|\xff{8})$/.test(latin1(page, 6, 14))) return at;
    at += page.subarray(27, 27 + page[26]).reduce((sum, length) => sum + length, 27 + page[26]);
  }
  return start;
}

/** The content of an MP4 file's `mdat` box, if the file is whole: its index may come after the audio. */
async function findMediaData(file: ByteSource): Promise<{ start: number; end: number } | undefined> {
  const boxes = new Map<string, { start: number; end: number }>();
  let at = 0;
  for (let step = 0; at < file.size && step < MAX_STEPS; step++) {
    const header = await file.read(at, 16);
    const stated = readNumber(header, 0, 4);
    const [headerLength, length] = stated === 1
      ? [16, readNumber(header, 8, 8)]
      : [8, stated || file.size - at];
    if (length < headerLength) return undefined;
    boxes.set(latin1(header, 4, 8), { start: at + headerLength, end: at += length });
  }
  return at === file.size && boxes.has("moov") ? boxes.get("mdat") : undefined;
}
