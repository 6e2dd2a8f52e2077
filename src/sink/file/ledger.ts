import { crc32 } from "node:zlib";
import { combineCrc32 } from "../../checksum/crc32_combine.ts";
import { type Span, Spans } from "../../util/spans.ts";
import type { Entry } from "./state_file.ts";

const STEP = 1 << 20;

/**
 * Adds to `entries` what `spans` hold beyond them, read back from `file`. The CRCs let a later run see whether
 * the partial file was damaged or replaced meanwhile.
 */
export async function extendLedger(
  file: Deno.FsFile,
  entries: Entry[],
  spans: Span[],
  isStale: () => boolean,
): Promise<Entry[]> {
  const recorded = new Spans(entries.map(([start, end]) => ({ start, end })));
  const buffer = new Uint8Array(STEP);
  const all = [...entries];
  for (const { start, end } of spans.flatMap((span) => recorded.gaps(span.start, span.end))) {
    const crc = await crcOf(file, start, end, buffer, isStale);
    if (crc !== undefined) all.push([start, end, crc]);
  }
  const merged: Entry[] = [];
  for (const [start, end, crc] of all.sort((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last?.[1] === start) {
      merged[merged.length - 1] = [last[0], end, combineCrc32(last[2], crc, end - start)];
    } else merged.push([start, end, crc]);
  }
  return merged;
}

/** Whether the file at `path` still holds what `entries` recorded. */
export async function matchesLedger(path: string, entries: Entry[], signal: AbortSignal): Promise<boolean> {
  using file = await Deno.open(path);
  const buffer = new Uint8Array(STEP);
  for (const [start, end, recorded] of entries) {
    const crc = await crcOf(file, start, end, buffer, () => signal.aborted);
    signal.throwIfAborted();
    if (crc !== recorded) return false;
  }
  return true;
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
