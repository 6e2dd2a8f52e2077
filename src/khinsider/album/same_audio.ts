import { type AudioSpan, findAudio } from "../tags/audio_span.ts";
import { type ByteSource, equalBytes, latin1 } from "../tags/bytes.ts";

/** How a track on disk stands to the server's, tags aside. */
export type Verdict = "finished" | "cut" | "different";

const SAMPLE_LENGTH = 4096;
const SAMPLE_PLACES = [0, 1 / 3, 2 / 3, 1];
/** Tools that download in ranges leave zeros where a range is missing. The file is searched for them at this step. */
const HOLE_STEP = 64 * 1024;
const HOLE_LENGTH = 512;
const MAX_HOLE_SAMPLES = 4;
const OGG_HEADER_LENGTH = 26;

/** A track is finished if its audio has the length of the server's, and the same bytes wherever they are compared. */
export async function judgeTrack(local: ByteSource, remote: ByteSource, theirs: AudioSpan): Promise<Verdict> {
  const ours = await findAudio(local);
  const [length, wholeLength] = [ours, theirs].map(({ start, end }) => end - start);
  const agreesAt = async (offset: number): Promise<boolean> => {
    const count = Math.min(SAMPLE_LENGTH, length - offset);
    const samples = [local.read(ours.start + offset, count), remote.read(theirs.start + offset, count)];
    const [a, b] = await Promise.all(samples);
    return theirs.format === "ogg"
      ? equalBytes(withoutPageNumbers(a), withoutPageNumbers(b))
      : equalBytes(a, b);
  };
  if (length > wholeLength) return "different";
  if (length < wholeLength) return length <= 0 || await agreesAt(0) ? "cut" : "different";
  const spread = SAMPLE_PLACES.map((place) => Math.floor(place * Math.max(0, length - SAMPLE_LENGTH)));
  const offsets = [...spread, ...await findZeros(local, ours)];
  return (await Promise.all(offsets.map(agreesAt))).every(Boolean) ? "finished" : "different";
}

/** Whether a finished track still has the tags that it came with. */
export async function hasServerTags(
  local: ByteSource,
  remote: ByteSource,
  theirs: AudioSpan,
): Promise<boolean> {
  if (local.size !== remote.size) return false;
  for (const [start, end] of [[0, theirs.start], [theirs.end, remote.size]]) {
    if (!equalBytes(await local.read(start, end - start), await remote.read(start, end - start))) {
      return false;
    }
  }
  return true;
}

/** Offsets into the audio of its longest runs of zeros. Silence can look the same, so the server has to say. */
async function findZeros(local: ByteSource, { start, end }: AudioSpan): Promise<number[]> {
  const runs: number[][] = [];
  for (let offset = 0; start + offset < end; offset += HOLE_STEP) {
    if ((await local.read(start + offset, HOLE_LENGTH)).some(Boolean)) continue;
    if (runs.at(-1)?.at(-1) === offset - HOLE_STEP) runs.at(-1)!.push(offset);
    else runs.push([offset]);
  }
  return runs.sort((a, b) => b.length - a.length).slice(0, MAX_HOLE_SAMPLES).map((run) =>
    run[run.length >> 1]
  );
}

/** A longer comment takes more Ogg pages, which changes the number and the checksum of every page after it. */
function withoutPageNumbers(sample: Uint8Array): Uint8Array {
  const masked = sample.slice();
  for (const { index } of latin1(sample).matchAll(/OggS/g)) {
    masked.fill(0, index + 18, index + OGG_HEADER_LENGTH);
  }
  // The sample may start inside a page's header.
  return masked.subarray(OGG_HEADER_LENGTH);
}
