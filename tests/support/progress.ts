// What a download has in hand, and proof that a later run keeps it. Counting the bytes that were sent shows
// neither: megabytes fit in socket buffers, and those of a dropped connection are sent twice.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { KiB } from "./bytes.ts";
import type { Origin, OriginRequest } from "./origin.ts";
import { SAMPLE_SIZE } from "./origin/send.ts";

export type Span = [start: number, end: number];

const BLOCK = 64 * KiB;
/** haul compares the first bytes of its first reply with those it has. */
const HEAD = 128 * KiB;

/** About how much has been written to a partial file, whose holes read as zeros. */
export function bytesLanded(path: string): number {
  if (!existsSync(path)) return 0;
  using file = Deno.openSync(path);
  const probe = new Uint8Array(8);
  let landed = 0;
  for (let end = BLOCK; end <= file.statSync().size; end += BLOCK) {
    file.seekSync(end - probe.length, Deno.SeekMode.Start);
    file.readSync(probe);
    if (probe.some(Boolean)) landed += BLOCK;
  }
  return landed;
}

/** The spans that a state file records; none while there is no such file. */
export function savedSpans(path: string): Span[] {
  return existsSync(path) ? JSON.parse(Deno.readTextFileSync(path)).spans : [];
}

export function sizeOf(spans: Span[]): number {
  return spans.reduce((sum, [start, end]) => sum + end - start, 0);
}

/** Whether a request is for the download itself, and not a sample or the single byte that checks the version. */
export function isForPayload({ range }: OriginRequest): boolean {
  return !range || range.end - range.start > SAMPLE_SIZE;
}

/** Every run begins with a request from byte 0, and may take samples; no other may start within `spans`. */
export function assertNotAskedFor(spans: Span[], requests: OriginRequest[]): void {
  for (const { range } of requests) {
    if (!range || range.start === 0 || range.end - range.start <= SAMPLE_SIZE) continue;
    const held = spans.find(([start, end]) => start <= range.start && range.start < end);
    assert.ok(
      !held,
      `progress was lost: byte ${range.start} was asked for, with ${held?.[0]}-${held?.[1]} in hand`,
    );
  }
}

/**
 * From now on a reply goes silent where it runs into `spans`, so only a new request can get those bytes. The
 * function that is returned asserts that none was made.
 */
export function withhold(origin: Origin, spans: Span[], path?: string): () => void {
  const since = origin.requests.length;
  const isMeant = (request: OriginRequest) => request.path === (path ?? request.path);
  origin.options.faults = [(request, next) => {
    const reply = next(request);
    const from = reply.status === 206 ? request.range!.start : 0;
    const edge = spans.filter(([, end]) => end > HEAD).map(([start]) => Math.max(start, HEAD))
      .find((start) => start > from);
    const isSpared = edge === undefined || !isMeant(request) || reply.body.size <= SAMPLE_SIZE;
    return isSpared ? reply : { ...reply, stallAfter: edge - from };
  }, ...origin.options.faults ?? []];
  return () => assertNotAskedFor(spans, origin.requests.slice(since).filter(isMeant));
}

/** Asserts that a link was refused with `status`, and that the download did not start again for it. */
export function assertOutlivedLink({ requests }: Origin, status: number): void {
  const expiry = requests.findIndex((request) => request.status === status);
  assert.ok(expiry >= 0, "no link expired");
  const later = requests.slice(expiry).filter(isForPayload);
  assert.ok(later.every(({ range }) => range && range.start > 0), "the download started again");
}
