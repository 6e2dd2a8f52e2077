import { latin1Bytes } from "../../text/percent.ts";
import { tagLength } from "../album/media.ts";
import { type ByteSource, concat, latin1, numberBytes, readNumber } from "./bytes.ts";
import { DamagedTags, MAX_FIELDS, MAX_TAG_BYTES, PADDING } from "./tags.ts";

/** An ID3v2 frame. Its content is never decoded, so one that haul does not know survives too. */
export type Frame = { id: string; flags: number; content: Uint8Array };

/** The frames of an ID3v2.3 or 2.4 tag. */
export type Id3Tag = { version: number; frames: Frame[] };

const TAG_FLAGS = { unsynchronised: 0x80, extendedHeader: 0x40 };
const V4_FRAME_UNSYNCHRONISED = 0x02;
const V4_FRAME_HAS_LENGTH = 0x01;
/** By the first byte of a text frame. */
const TEXT_ENCODINGS = ["latin1", "utf-16le", "utf-16be", "utf-8"];

/** The frames of ID3v2.2 that have the same content in 2.3, under a longer name. */
const V2_NAMES = new Map(
  ("TT1:TIT1 TT2:TIT2 TT3:TIT3 TP1:TPE1 TP2:TPE2 TP3:TPE3 TP4:TPE4 TCM:TCOM TXT:TEXT TLA:TLAN TCO:TCON TAL:TALB " +
    "TRC:TSRC TYE:TYER TBP:TBPM TCR:TCOP TPB:TPUB TEN:TENC TSS:TSSE TOA:TOPE TOT:TOAL TKE:TKEY TCP:TCMP " +
    "TXX:TXXX WXX:WXXX COM:COMM ULT:USLT POP:POPM UFI:UFID").split(" ")
    .map((pair) => pair.split(":") as [string, string]),
);

/**
 * The ID3v2 tags in the first `length` bytes of a file, as one. Some editors put a new tag before the old one, so a text
 * of the first tag wins.
 */
export async function readLeadingId3(file: ByteSource, length: number): Promise<Id3Tag> {
  if (length > MAX_TAG_BYTES) throw new DamagedTags();
  const tags: Id3Tag[] = [];
  let fields = 0;
  for (let rest = await file.read(0, length); tagLength(rest) > 0; rest = rest.subarray(tagLength(rest))) {
    tags.push(readId3(rest));
    if ((fields += tags.at(-1)!.frames.length) > MAX_FIELDS) throw new DamagedTags();
  }
  const version = Math.max(3, ...tags.map((tag) => tag.version));
  const frames: Frame[] = [];
  for (const tag of tags) {
    const texts = new Set(frames.map(({ id }) => id).filter((id) => id.startsWith("T") && id !== "TXXX"));
    const added = tag.version === version ? tag.frames : tag.frames.map(asVersion4);
    frames.push(...added.filter(({ id }) => !texts.has(id)));
  }
  return { version, frames };
}

/** Splits the tag that `bytes` start with into frames. Those of ID3v2.2 come back as 2.3. */
export function readId3(bytes: Uint8Array): Id3Tag {
  const [version, , flags] = bytes.subarray(3);
  if (version < 2 || version > 4) throw new DamagedTags();
  let body = bytes.subarray(10, 10 + readNumber(bytes, 6, 4, 7));
  const isUnsynchronised = (flags & TAG_FLAGS.unsynchronised) !== 0;
  if (isUnsynchronised && version < 4) body = resynchronised(body);
  if (flags & TAG_FLAGS.extendedHeader) {
    body = body.subarray(version === 4 ? readNumber(body, 0, 4, 7) : 4 + readNumber(body, 0, 4));
  }
  // iTunes wrote 2.4 with the frame sizes of 2.3.
  const frames = (version === 4 ? splitFrames(body, version, 7) : undefined) ?? splitFrames(body, version, 8);
  if (!frames) throw new DamagedTags();
  if (version === 2) return { version: 3, frames: frames.flatMap(upgraded) };
  if (isUnsynchronised && version === 4) {
    for (const frame of frames) {
      frame.flags |= V4_FRAME_UNSYNCHRONISED;
    }
  }
  return { version, frames };
}

export function writeId3({ version, frames }: Id3Tag): Uint8Array {
  const body = concat([
    ...frames.flatMap(({ id, flags, content }) => [
      latin1Bytes(id),
      numberBytes(content.length, 4, version === 4 ? 7 : 8),
      numberBytes(flags, 2),
      content,
    ]),
    new Uint8Array(PADDING),
  ]);
  return concat([latin1Bytes("ID3"), Uint8Array.of(version, 0, 0), numberBytes(body.length, 4, 7), body]);
}

/** The picture type in an `APIC` frame. */
export function pictureTypeOf({ flags, content }: Frame, version: number): number {
  const hasLengthPrefix = version === 4 && (flags & V4_FRAME_HAS_LENGTH) !== 0;
  return content[content.indexOf(0, hasLengthPrefix ? 5 : 1) + 1];
}

/** The first value of a text frame. Nothing if the frame is compressed, encrypted or otherwise transformed. */
export function textOfFrame({ flags, content }: Frame): string | undefined {
  const isBigEndian = content[0] === 1 && content[1] === 0xfe;
  const encoding = TEXT_ENCODINGS[isBigEndian ? 2 : content[0]];
  return encoding && !(flags & 0xff)
    ? new TextDecoder(encoding).decode(content.subarray(1)).split("\0")[0]
    : undefined;
}

/** ID3v2.4 has the status flags one bit lower, and lays out a compressed, encrypted or grouped frame in another way. */
function asVersion4({ id, flags, content }: Frame): Frame {
  if (flags & 0xff) throw new DamagedTags();
  return { id: id === "TYER" ? "TDRC" : id, flags: flags >> 1, content };
}

function splitFrames(body: Uint8Array, version: number, sizeBits: number): Frame[] | undefined {
  const [fieldLength, headerLength] = version === 2 ? [3, 6] : [4, 10];
  const frames: Frame[] = [];
  let at = 0;
  while (at + headerLength <= body.length && body[at] !== 0) {
    const id = latin1(body, at, at + fieldLength);
    const start = at + headerLength;
    const end = start + readNumber(body, at + fieldLength, fieldLength, sizeBits);
    if (!/^[A-Z\d]{3}[A-Z\d \0]?$/.test(id) || end > body.length) return undefined;
    if (frames.length === MAX_FIELDS) throw new DamagedTags();
    frames.push({
      id,
      flags: version === 2 ? 0 : readNumber(body, at + 8, 2),
      content: body.subarray(start, end),
    });
    at = end;
  }
  // A size that was read in the wrong way can end on a zero inside a frame, which looks like the padding.
  return sizeBits === 7 && body.subarray(at).some(Boolean) && splitFrames(body, version, 8)
    ? undefined
    : frames;
}

/** Takes out the zero that unsynchronisation puts after each 0xFF. */
function resynchronised(bytes: Uint8Array): Uint8Array {
  const kept = new Uint8Array(bytes.length);
  let length = 0;
  bytes.forEach((byte, index) => {
    if (byte !== 0 || bytes[index - 1] !== 0xff) kept[length++] = byte;
  });
  return kept.subarray(0, length);
}

function upgraded({ id, flags, content }: Frame): Frame[] {
  if (id !== "PIC") return V2_NAMES.has(id) ? [{ id: V2_NAMES.get(id)!, flags, content }] : [];
  const mimeType = latin1Bytes(`image/${latin1(content, 1, 4).toLowerCase().replace("jpg", "jpeg")}\0`);
  return [{ id: "APIC", flags, content: concat([content.subarray(0, 1), mimeType, content.subarray(4)]) }];
}
