import { crc32 } from "node:zlib";
import { combineCrc32 } from "../../checksum/crc32_combine.ts";
import { type Span, Spans } from "../../util/spans.ts";
import type { Entry } from "./state_file.ts";

const STEP = 1 << 20;
/** An entry stays within one block, so that damage costs only that block. These bound the size of the state file. */
const SHORTEST_BLOCK = 1 << 20;
const MAX_BLOCKS = 1024;

/**
 * Adds to `entries` what `spans` hold beyond them, read back from `file`, which is to have `size` bytes. The CRCs let
 * a later run see which parts of the partial file were damaged meanwhile.
 */
export async function extendLedger(
  file: Deno.FsFile,
  entries: Entry[],
  spans: Span[],
  size: number,
  isStale: () => boolean,
): Promise<Entry[]> {
  const recorded = new Spans(entries.map(([start, end]) => ({ start, end })));
  const buffer = new Uint8Array(STEP);
  const all = [...entries];
  const block = Math.max(SHORTEST_BLOCK, Math.ceil(size / MAX_BLOCKS));
  for (const { start, end } of spans.flatMap((span) => recorded.gaps(span.start, span.end))) {
    for (let from = start, to; from < end && !isStale(); from = to) {
      to = Math.min(end, from - from % block + block);
      const crc = await crcOf(file, from, to, buffer, isStale);
      if (crc !== undefined) all.push([from, to, crc]);
    }
  }
  const merged: Entry[] = [];
  for (const [start, end, crc] of all.sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last?.[1] === start && start % block !== 0) {
      merged[merged.length - 1] = [last[0], end, combineCrc32(last[2], crc, end - start)];
    } else merged.push([start, end, crc]);
  }
  return merged;
}

/** Those of `entries` whose bytes the file at `path` still holds. */
export async function soundEntries(path: string, entries: Entry[], signal: AbortSignal): Promise<Entry[]> {
  using file = await Deno.open(path);
  const buffer = new Uint8Array(STEP);
  const sound: Entry[] = [];
  for (const [start, end, recorded] of entries) {
    const crc = await crcOf(file, start, end, buffer, () => signal.aborted);
    signal.throwIfAborted();
    if (crc === recorded) sound.push([start, end, crc]);
  }
  return sound;
}

async function crcOf(
  file: Deno.FsFile,
  start: number,
  end: number,
  buffer: Uint8Array,
  isStale: () => boolean,
): Promise<number | undefined> {
  await file.seek(start, Deno.SeekMode.Start);
  let crc = 0;
  for (let position = start; position < end;) {
    const count = await file.read(buffer.subarray(0, Math.min(STEP, end - position)));
    if (!count || isStale()) return undefined;
    crc = crc32(buffer.subarray(0, count), crc);
    position += count;
  }
  return crc;
}
