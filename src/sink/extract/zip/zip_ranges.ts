import { abortable } from "../../../util/system.ts";
import { ByteReader, type Chunks } from "../byte_reader.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { Limits } from "../limits.ts";
import type { RangeExtractionOptions } from "../options.ts";
import { Selection } from "../selection.ts";
import type { StagedTree } from "../staging/staged_tree.ts";
import { prepareEntries, unpackEntry } from "./zip.ts";
import { readDirectory, type ZipDirectory, type ZipEntry } from "./zip_directory.ts";
import { checkPrefix, type ZipStart } from "./zip_prefix.ts";
import { CachedRanges, SMALL_BYTES } from "./zip_source.ts";

/** A request is taken to cost as much as this many bytes, so shorter gaps between members are fetched too. */
const REQUEST_COST_BYTES = 32 * 1024;
/** Past this share of the file, the plain download is about as quick, and it can use mirrors. */
const MAX_SHARE = 0.75;
/** Short spans are fetched this many ahead, or scattered members would cost a round trip each. */
const SPANS_AHEAD = 8;
const SHORT_SPAN_BYTES = 2 ** 20;

/** Neighbouring members that one request fetches. */
interface Span {
  start: number;
  end: number;
  entries: ZipEntry[];
}

export interface RangePlan {
  directory: ZipDirectory;
  start: ZipStart;
  spans: Span[];
}

/** Reads the directory and finds the ranges to fetch; nothing if the file is no zip or most of it is chosen. */
export async function planRanges(
  options: RangeExtractionOptions,
  start: ZipStart,
): Promise<RangePlan | undefined> {
  const { size, name, signal } = options;
  if (size === undefined || size <= SMALL_BYTES) return undefined;
  const read = (from: number, to: number): Promise<Uint8Array> => readWhole(options, from, to, signal);
  const archive = new CachedRanges({ size, read }, name, signal);
  const directory = await readDirectory(archive, new Limits(options), signal);
  if (!directory) return undefined;
  const spans = await spansOf(directory, new Selection(options), signal);
  const cost = spans.reduce((sum, span) => sum + span.end - span.start + REQUEST_COST_BYTES, 0);
  if (cost > size * MAX_SHARE) return undefined;
  await checkPrefix(archive, directory, start);
  return { directory, start, spans };
}

/** Fetches the planned ranges into `tree`. */
export async function unpackRanges(
  { directory, start, spans }: RangePlan,
  tree: StagedTree,
  options: RangeExtractionOptions,
): Promise<void> {
  await prepareEntries(directory, start, tree);
  const stop = new AbortController();
  const signal = AbortSignal.any([options.signal, stop.signal]);
  const fetched = new Map<Span, Promise<Uint8Array>>();
  try {
    for (const [index, span] of spans.entries()) {
      // These are read to their ends at once, so none holds a connection that the current span waits for.
      for (const next of spans.slice(index, index + SPANS_AHEAD)) {
        if (fetched.has(next) || next.end - next.start > SHORT_SPAN_BYTES) continue;
        const bytes = readWhole(options, next.start, next.end, signal);
        // A failure is raised when that span's turn comes.
        bytes.catch(() => {});
        fetched.set(next, bytes);
      }
      const bytes = fetched.get(span);
      await unpackSpan(span, bytes ? once(bytes) : streamRange(options, span.start, span.end, signal), tree);
      fetched.delete(span);
    }
  } finally {
    stop.abort();
    await Promise.allSettled(fetched.values());
  }
}

async function spansOf(
  { entries, offset }: ZipDirectory,
  selection: Selection,
  signal: AbortSignal,
): Promise<Span[]> {
  const spans: Span[] = [];
  for (const [index, entry] of entries.entries()) {
    await yieldToEventLoop(signal);
    if (entry.kind === "folder" || !selection.matches(entry.name)) continue;
    // Only the local header knows its own length, so a member is taken to end where the next one starts.
    const end = Math.min(offset, entries[index + 1]?.offset ?? offset);
    const last = spans.at(-1);
    if (last && entry.offset - last.end <= REQUEST_COST_BYTES) {
      last.end = end;
      last.entries.push(entry);
    } else spans.push({ start: entry.offset, end, entries: [entry] });
  }
  return spans;
}

async function unpackSpan({ start, end, entries }: Span, chunks: Chunks, tree: StagedTree): Promise<void> {
  try {
    const reader = new ByteReader(chunks, tree.signal);
    reader.position = start;
    for (const entry of entries) await unpackEntry(entry, reader, tree);
    await reader.skip(end - reader.position);
    // The stream may report a failure after its last byte, such as a file that changed meanwhile.
    await reader.peek(1);
  } finally {
    await chunks.return();
  }
}

async function* streamRange(
  options: RangeExtractionOptions,
  start: number,
  end: number,
  signal: AbortSignal,
): Chunks {
  if (end <= start) return;
  signal.throwIfAborted();
  const reader = options.openRange(start, end).getReader();
  try {
    for (let next; !(next = await abortable(reader.read(), signal)).done;) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

async function readWhole(
  options: RangeExtractionOptions,
  start: number,
  end: number,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const bytes = new Uint8Array(Math.max(0, end - start));
  let filled = 0;
  for await (const chunk of streamRange(options, start, end, signal)) {
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  return bytes.subarray(0, filled);
}

async function* once(bytes: Promise<Uint8Array>): Chunks {
  yield await bytes;
}
