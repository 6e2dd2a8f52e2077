import { ID3Writer } from "browser-id3-writer";
import { latin1Bytes } from "../../text/percent.ts";
import { ID3V1_LENGTH } from "./audio_span.ts";
import { type ByteSource, concat, latin1 } from "./bytes.ts";
import { type Frame, pictureTypeOf, readId3, readLeadingId3, writeId3 } from "./id3_frames.ts";
import { FRONT_COVER, isCoverType, type Retagged, type Tags } from "./tags.ts";

const DATE_FRAMES = ["TYER", "TDAT", "TIME", "TRDA", "TDRC"];

/** New tags for the MP3 whose frames begin at `start`. What else the old ones say, such as the artist, stays. */
export async function retagMp3(file: ByteSource, start: number, tags: Tags): Promise<Retagged> {
  const old = await readLeadingId3(file, start);
  const last = await file.read(Math.max(start, file.size - ID3V1_LENGTH), ID3V1_LENGTH);
  const v1 = last.length === ID3V1_LENGTH && latin1(last, 0, 3) === "TAG" ? last : undefined;
  const fresh = framesFor(tags, old.version);
  const replaced = [...fresh.map(({ id }) => id), "TPOS", ...tags.year ? DATE_FRAMES : []];
  const isCover = (frame: Frame): boolean =>
    frame.id === "APIC" && isCoverType(pictureTypeOf(frame, old.version));
  const kept = old.frames.filter((frame) =>
    frame.id === "APIC" ? !(tags.cover && isCover(frame)) : !replaced.includes(frame.id)
  );
  const artist = v1 && !kept.some(({ id }) => id === "TPE1") ? artistFrames(v1) : [];
  const tail = v1 ? updatedV1(v1, tags) : new Uint8Array();
  const head = writeId3({ version: old.version, frames: [...fresh, ...kept, ...artist] });
  return { head, start, end: file.size - tail.length, tail, keepsCover: kept.some(isCover) };
}

/** The library writes a new ID3v2.3 tag and cannot amend one, so its frames are taken out and joined to the old. */
function framesFor({ title, album, track, disc, year, cover }: Tags, version: number): Frame[] {
  const writer = new ID3Writer(new ArrayBuffer(0));
  if (title) writer.setFrame("TIT2", title);
  writer.setFrame("TALB", album).setFrame("TRCK", String(track));
  if (disc !== undefined) writer.setFrame("TPOS", String(disc));
  if (year) writer.setFrame("TYER", year);
  if (cover) writer.setFrame("APIC", { type: FRONT_COVER, data: cover.bytes.buffer, description: "" });
  const { frames } = readId3(new Uint8Array(writer.addTag()));
  return frames.map((frame) => frame.id === "TYER" && version === 4 ? { ...frame, id: "TDRC" } : frame);
}

/** Players stop reading ID3v1 once there is an ID3v2 tag, and would lose an artist that only the former names. */
function artistFrames(v1: Uint8Array): Frame[] {
  const artist = latin1(v1, 33, 63).split("\0")[0].trimEnd();
  return artist ? [{ id: "TPE1", flags: 0, content: concat([Uint8Array.of(0), latin1Bytes(artist)]) }] : [];
}

/** Players that read only ID3v1 would go on showing the uploader's titles. */
function updatedV1(old: Uint8Array, { title, album, year, track }: Tags): Uint8Array {
  const v1 = old.slice();
  const put = (offset: number, length: number, text: string): void =>
    v1.set(latin1Bytes(text.replace(/[^ -\xff]/gu, "?").slice(0, length).padEnd(length, "\0")), offset);
  if (title) put(3, 30, title);
  put(63, 30, album);
  if (year) put(93, 4, String(year));
  v1.set([0, track < 256 ? track : 0], 125);
  return v1;
}
