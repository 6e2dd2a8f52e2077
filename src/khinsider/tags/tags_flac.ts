// The blocks are those of RFC 9639, sections 8.6 and 8.8.
import { latin1Bytes } from "../../text/percent.ts";
import { readFlacBlocks } from "./audio_span.ts";
import { type ByteSource, concat, latin1, numberBytes, readNumber, readUint32LE } from "./bytes.ts";
import { readLeadingId3, textOfFrame } from "./id3_frames.ts";
import {
  type Cover,
  DamagedTags,
  FRONT_COVER,
  isCoverType,
  MAX_FIELDS,
  MAX_TAG_BYTES,
  PADDING,
  type Retagged,
  type Tags,
} from "./tags.ts";

const BLOCK = { padding: 1, comment: 4, picture: 6 };
const MAX_BLOCK_LENGTH = 2 ** 24 - 1;

type Block = { type: number; content: Uint8Array };

/**
 * New metadata for the FLAC stream at `offset`. Of an ID3 tag before it only the artist stays, since some players would
 * show that tag instead of the new ones.
 */
export async function retagFlac(file: ByteSource, offset: number, tags: Tags): Promise<Retagged> {
  const places = await readFlacBlocks(file, offset);
  if (!places || places.at(-1)!.start > MAX_TAG_BYTES) throw new DamagedTags();
  const old: Block[] = [];
  for (const { type, start, length } of places) {
    if (type !== BLOCK.padding) old.push({ type, content: await file.read(start, length) });
  }
  const isCover = ({ type, content }: Block): boolean =>
    type === BLOCK.picture && isCoverType(readNumber(content, 0, 4));
  const [streamInfo, ...kept] = old.filter((block) =>
    block.type !== BLOCK.comment && !(tags.cover && isCover(block))
  );
  const blocks = [
    streamInfo,
    commentBlock(
      tags,
      old.find(({ type }) => type === BLOCK.comment)?.content,
      await id3Artist(file, offset),
    ),
    ...tags.cover ? [pictureBlock(tags.cover)] : [],
    ...kept,
    { type: BLOCK.padding, content: new Uint8Array(PADDING) },
  ];
  if (blocks.some(({ content }) => content.length > MAX_BLOCK_LENGTH)) throw new DamagedTags();
  const parts = blocks.flatMap(({ type, content }, index) => [
    Uint8Array.of(index === blocks.length - 1 ? type | 0x80 : type),
    numberBytes(content.length, 3),
    content,
  ]);
  const { start, length } = places.at(-1)!;
  return {
    head: concat([latin1Bytes("fLaC"), ...parts]),
    start: start + length,
    end: file.size,
    tail: new Uint8Array(),
    keepsCover: kept.some(isCover),
  };
}

async function id3Artist(file: ByteSource, length: number): Promise<string | undefined> {
  const frame = (await readLeadingId3(file, length)).frames.find(({ id }) => id === "TPE1");
  return frame && textOfFrame(frame);
}

/** `artist` counts only if the old comments name none. */
function commentBlock(
  { title, album, track, disc, year }: Tags,
  old: Uint8Array | undefined,
  artist?: string,
): Block {
  const fields = Object.entries({
    TITLE: title,
    ALBUM: album,
    TRACKNUMBER: track,
    DISCNUMBER: disc,
    DATE: year,
  })
    .filter(([, value]) => value !== undefined);
  const replaced = [...fields.map(([name]) => name), "TRACK", "DISCNUMBER", "DISC", ...year ? ["YEAR"] : []];
  const [vendor, ...comments] = old ? readComments(old) : [new Uint8Array()];
  const nameOf = (comment: Uint8Array): string => latin1(comment, 0, 16).split("=")[0].toUpperCase();
  if (artist && !comments.some((comment) => nameOf(comment) === "ARTIST")) fields.push(["ARTIST", artist]);
  const all = [
    ...fields.map(([name, value]) => new TextEncoder().encode(`${name}=${value}`)),
    ...comments.filter((comment) => !replaced.includes(nameOf(comment))),
  ];
  const counted = (bytes: Uint8Array): Uint8Array[] => [numberBytes(bytes.length, 4).reverse(), bytes];
  const content = concat([...counted(vendor), numberBytes(all.length, 4).reverse(), ...all.flatMap(counted)]);
  return { type: BLOCK.comment, content };
}

/** The vendor string, then each `NAME=value`. */
function readComments(content: Uint8Array): Uint8Array[] {
  let at = 0;
  const take = (length: number): Uint8Array => {
    if (at + length > content.length) throw new DamagedTags();
    return content.subarray(at, at += length);
  };
  const takeCounted = (): Uint8Array => take(readUint32LE(take(4), 0));
  const strings = [takeCounted()];
  const count = readUint32LE(take(4), 0);
  if (count > MAX_FIELDS) throw new DamagedTags();
  while (strings.length <= count) strings.push(takeCounted());
  return strings;
}

function pictureBlock({ mimeType, bytes }: Cover): Block {
  const number = (value: number): Uint8Array => numberBytes(value, 4);
  // No description. Width, height, depth and palette size are hints, for which 0 means unknown.
  const unstated = new Uint8Array(5 * 4);
  const parts = [
    number(FRONT_COVER),
    number(mimeType.length),
    latin1Bytes(mimeType),
    unstated,
    number(bytes.length),
    bytes,
  ];
  return { type: BLOCK.picture, content: concat(parts) };
}
