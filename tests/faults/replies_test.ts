import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { hashOf, KiB, MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { errorPage, reply } from "../support/origin.ts";
import {
  afterBytes,
  alignedRanges,
  contentRange,
  deliver,
  gzipInTransit,
  hangUp,
  ignore,
  notFirst,
  pastStart,
  refuse,
  refuseRangesOver,
  respan,
  shortRanges,
  stallAt,
  times,
  when,
} from "../support/origin/faults.ts";
import { BIG, PATH, type Scene, SMALL } from "../support/scene.ts";

const ONE_STREAM = /one (stream|connection)|single|range/i;
const FAST = 8 * MiB;
const EMPTY = new Uint8Array();
const GZIPPED = gzipSync(BIG, { level: 1 });

function wasAsked({ origin }: Scene): void {
  assert.ok(origin.requests.length > 1, "the fault never came into play");
}

testCases("range support", [
  {
    name: "a small file costs one GET",
    file: SMALL,
    check({ origin }) {
      const seen = origin.requests.map((
        { method, headers },
      ) => [method, headers.get("range"), headers.get("accept-encoding")]);
      assert.deepEqual(seen, [["GET", "bytes=0-", "identity"]]);
    },
  },
  {
    name: "HEAD lies",
    origin: { faults: [when(({ method }) => method === "HEAD", () => reply(200, {}, SMALL))] },
    split: true,
    check: ({ origin }) => assert.ok(origin.requests.every(({ method }) => method === "GET")),
  },
  { name: "Accept-Ranges is absent", origin: { headers: { "accept-ranges": undefined } }, split: true },
  {
    name: "Accept-Ranges says none, yet ranges work",
    origin: { headers: { "accept-ranges": "none" } },
    split: true,
  },
  {
    name: "Accept-Ranges is untrue",
    origin: { rate: FAST, faults: [ignore("range")] },
    check: ({ origin }) => assert.ok(origin.bytesSent < 1.25 * BIG.length, "the file was fetched twice"),
  },
  {
    name: "one range is answered with the whole file",
    origin: { faults: [when(times(1, pastStart), ignore("range"))] },
    check: wasAsked,
  },
  {
    name: "every later range is answered with the whole file",
    origin: { faults: [when(notFirst, ignore("range"))] },
    says: ONE_STREAM,
  },
  {
    name: "ranges stop working midway, after the first connection is gone",
    origin: { rate: FAST, faults: [when(afterBytes(2 * MiB), ignore("range")), shortRanges(256 * KiB)] },
    says: ONE_STREAM,
  },
  { name: "a 206 holds less than was asked", origin: { faults: [shortRanges(300_001)] }, split: true },
  { name: "a 206 starts earlier and ends later", origin: { faults: [alignedRanges(700_001)] }, split: true },
  {
    name: "some 206 start later than was asked",
    origin: {
      faults: [when(times(3, pastStart), respan((start, end) => [Math.min(start + 999, end - 1), end]))],
    },
    check: wasAsked,
  },
  {
    name: "the first 206 starts past byte 0",
    origin: { faults: [when(times(1), respan((_, end) => [999, end]))] },
  },
  { name: "every 206 starts at byte 0", origin: { faults: [respan((_, end) => [0, end])] } },
  {
    name: "every 206 runs to the end",
    origin: { faults: [respan((start) => [start, Infinity])] },
    split: true,
  },
  {
    name: "--chunk-size caps every request",
    origin: { faults: [refuseRangesOver(512 * KiB, 403)] },
    args: ["--chunk-size", "512KiB"],
    split: true,
    check: ({ origin }) => assert.ok(origin.requests.every(({ status }) => status === 206)),
  },
  {
    name: "--chunk-size against a server without ranges",
    origin: { ranges: false, rate: FAST },
    args: ["-m", "1MiB"],
  },
]);

const SLOPPY: Record<string, Parameters<typeof contentRange>[0]> = {
  "has an equals sign": (first, last, size) => `bytes=${first}-${last}/${size}`,
  "has no unit": (first, last, size) => `${first}-${last}/${size}`,
  "has capitals and spaces": (first, last, size) => `Bytes  ${first} - ${last} / ${size}`,
  "has no total": (first, last) => `bytes ${first}-${last}/*`,
  "ends one too late": (first, last, size) => `bytes ${first}-${last + 1}/${size}`,
  "ends before it starts": (first, last, size) => `bytes ${last}-${first}/${size}`,
  "is nonsense": () => "bytes of some kind",
  "is missing": () => undefined,
};

testCases("Content-Range", [
  ...Object.entries(SLOPPY).map(([name, format]): Case => ({
    name,
    origin: { rate: 4 * MiB, faults: [contentRange(format)] },
  })),
  {
    name: "is missing after the first reply",
    origin: { faults: [when(notFirst, contentRange(SLOPPY["is missing"]))] },
    check: wasAsked,
  },
  {
    name: "has no total, and replies are short",
    origin: { rate: FAST, faults: [contentRange(SLOPPY["has no total"]), shortRanges(MiB)] },
  },
  {
    name: "is missing, and replies are short",
    origin: { rate: FAST, faults: [contentRange(SLOPPY["is missing"]), shortRanges(MiB)] },
  },
  {
    name: "means nothing on a 200",
    origin: { ranges: false, rate: FAST, headers: { "content-range": "bytes 0-99/100" } },
  },
]);

testCases("lengths", [
  ...(["chunked", "close"] as const).map((framing): Case => ({
    name: `no length, ${framing}`,
    origin: { ranges: false, framing, rate: FAST },
    check({ origin }, { stderr }) {
      assert.equal(origin.requests.length, 1);
      assert.doesNotMatch(stderr, /\b\d\d?%|NaN|Infinity/);
    },
  })),
  { name: "ranges without Content-Length", origin: { framing: "chunked" }, split: true },
  {
    name: "ranges that end by closing, too early",
    origin: { framing: "close", dropAfter: MiB },
    split: true,
  },
  {
    name: "a chunked body that always breaks off is a failure",
    origin: { ranges: false, framing: "chunked", dropAfter: 100 * KiB },
    args: ["-r", "2"],
    code: 1,
  },
  {
    name: "a body that is always short, without ranges, is a failure",
    origin: { ranges: false, dropAfter: 100 * KiB },
    args: ["-r", "2"],
    code: 1,
  },
  {
    name: "a stream that breaks off once starts again",
    origin: {
      ranges: false,
      framing: "chunked",
      rate: FAST,
      faults: [when(times(1), deliver({ dropAfter: MiB }))],
    },
  },
  { name: "an empty file answers 416", file: EMPTY },
  {
    name: "an empty file answers a bare 416",
    file: EMPTY,
    origin: { faults: [when(({ range }) => !!range, refuse(416))] },
  },
  { name: "an empty file answers 200", file: EMPTY, origin: { ranges: false } },
  {
    name: "a 416 for a file that is not empty never gives an empty file",
    file: SMALL,
    origin: {
      faults: [when(({ range }) => !!range, refuse(416, { "content-range": `bytes */${SMALL.length}` }))],
    },
    orCode: 1,
  },
  { name: "a file of one byte", file: SMALL.subarray(0, 1) },
]);

const PATIENT = ["--timeout", "10m"];

testCases("connections", [
  { name: "every connection drops after 1 MiB", origin: { dropAfter: MiB }, args: ["-r", "2"], split: true },
  {
    name: "one connection at a time drops after 1 MiB",
    origin: { dropAfter: MiB, rate: FAST },
    args: ["-r", "2", "-c", "1"],
  },
  {
    name: "the first connections close unanswered",
    file: SMALL,
    origin: { faults: [when(times(2), hangUp)] },
  },
  {
    name: "retries without progress run out",
    origin: { dropAfter: 0 },
    args: ["-r", "2"],
    code: 1,
    check: ({ origin }) => assert.ok(origin.requests.length >= 3 && origin.requests.length < 12),
  },
  {
    name: "a connection goes silent at 99%",
    origin: { faults: [stallAt(Math.floor(BIG.length * 0.99))] },
    args: PATIENT,
  },
  {
    name: "a connection goes silent before the last byte",
    origin: { faults: [stallAt(BIG.length - 1)] },
    args: PATIENT,
  },
  { name: "the first connection goes silent at once", origin: { faults: [stallAt(1)] }, args: PATIENT },
  {
    name: "the only connection of a small file goes silent",
    file: SMALL,
    origin: { faults: [stallAt(40_000)] },
    args: PATIENT,
  },
  {
    name: "the first connection crawls",
    origin: { faults: [when(times(1), deliver({ rate: 500 }))] },
    args: PATIENT,
  },
  {
    name: "later connections crawl",
    origin: { faults: [when(times(2, pastStart), deliver({ rate: 500 }))] },
    args: PATIENT,
    check: wasAsked,
  },
  {
    name: "a range is never answered",
    origin: { faults: [when(times(1, pastStart), deliver({ delay: Infinity }))] },
    args: PATIENT,
    check: wasAsked,
  },
  {
    name: "a server that never answers runs into --timeout",
    origin: { delay: Infinity },
    args: ["--timeout", "300ms", "-r", "1"],
    code: 1,
    says: /time|silen/i,
    leavesNothing: true,
  },
  {
    name: "a refused connection",
    args: ["-r", "1"],
    before: ({ origin }) => origin.close(),
    code: 1,
    says: /refused/i,
    leavesNothing: true,
  },
]);

testCases("error pages and encodings", [
  ...[200, 206, 403, 404, 500].map((status): Case => ({
    name: `a page with status ${status} comes in place of a range`,
    origin: { faults: [when(times(1, pastStart), refuse(status))] },
    check: wasAsked,
  })),
  {
    name: "a page under a plausible Content-Range",
    origin: {
      faults: [
        when(
          times(2, pastStart),
          (request, next) => errorPage(206, { "content-range": next(request).headers["content-range"] }),
        ),
      ],
    },
    check: wasAsked,
  },
  {
    name: "a login page takes over midway and stays",
    origin: { dropAfter: MiB, faults: [when(notFirst, refuse(200))] },
    args: ["-r", "2"],
    code: 1,
  },
  ...["application/gzip", "application/x-tar", "application/octet-stream"].map((type): Case => ({
    name: `a .tar.gz of type ${type}, labelled gzip, is saved and hashed as sent`,
    origin: {
      files: { "/a.tar.gz": GZIPPED },
      headers: { "content-encoding": "gzip", "content-type": type },
    },
    url: "/a.tar.gz",
    args: ["--sha256", hashOf(GZIPPED, "sha256")],
    saved: "a.tar.gz",
    bytes: GZIPPED,
  })),
  {
    name: "a file compressed in transit is saved decoded",
    origin: { rate: FAST, faults: [gzipInTransit(GZIPPED)] },
    args: ["--sha256", hashOf(BIG, "sha256")],
  },
  {
    name: "a file compressed in transit, with ranges over the compressed bytes",
    origin: {
      rate: FAST,
      files: { [PATH]: GZIPPED },
      headers: { "content-encoding": "gzip", "content-type": "text/plain" },
    },
  },
  {
    name: "compressed data that stops short is a failure",
    origin: { faults: [gzipInTransit(GZIPPED.subarray(0, 100 * KiB))] },
    args: ["-r", "1"],
    code: 1,
  },
  {
    name: "a later range is compressed",
    origin: { faults: [when(times(1, pastStart), gzipInTransit(GZIPPED))] },
    check: wasAsked,
  },
]);
