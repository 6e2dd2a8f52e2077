import { gzipSync } from "node:zlib";
import assert from "node:assert/strict";
import { KiB, MiB } from "../../support/bytes.ts";
import { type Case, hasSaid, testCases, wasAsked } from "../../support/cases.ts";
import { reply } from "../../support/origin.ts";
import { checkRanges, signRanges } from "../../support/origin/access.ts";
import {
  afterBytes,
  alignedRanges,
  type Condition,
  contentRange,
  ignore,
  notFirst,
  pastStart,
  rangesAs200,
  refuse,
  refuseRangesOver,
  respan,
  serve,
  shortRanges,
  times,
  when,
  wholeRangeAs200,
} from "../../support/origin/faults.ts";
import { SAMPLE_SIZE } from "../../support/origin/send.ts";
import { BIG, FAST, NO_VALIDATORS, OTHER, SMALL } from "../../support/scene.ts";

const ONE_STREAM = /one (stream|connection)|single|range/i;

const isSample: Condition = ({ range }) => !!range && range.end - range.start === SAMPLE_SIZE;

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
    awaits: wasAsked,
  },
  {
    name: "every later range is answered with the whole file",
    origin: { faults: [when(notFirst, ignore("range"))] },
    awaits: hasSaid(ONE_STREAM),
    check: ({ origin }) => assert.ok(origin.requests.length < 100, "the host was hammered"),
  },
  {
    name: "ranges stop working midway, after the first connection is gone",
    origin: { rate: FAST, faults: [when(afterBytes(2 * MiB), ignore("range")), shortRanges(256 * KiB)] },
    // More connections could have asked for the whole file by then.
    args: ["-c", "8"],
    says: ONE_STREAM,
  },
  ...Object.entries({ "the same file": BIG, "another file": OTHER }).map(([name, bytes]): Case => ({
    name: `the final comparison gets no ranges, and one stream brings ${name}`,
    // Without validators, the pieces are compared with samples once all have arrived.
    origin: {
      headers: NO_VALIDATORS,
      rate: FAST,
      faults: [when(({ range }) => !range, serve(bytes, NO_VALIDATORS)), when(isSample, ignore("range"))],
    },
    args: ["--chunk-size", "1MiB", "-r", "2"],
    bytes,
    says: /starting again: .* does not serve ranges/,
    check({ origin: { requests } }) {
      assert.deepEqual(requests.filter(({ range }) => !range).map(({ sent }) => sent), [bytes.length]);
    },
  })),
  { name: "a 206 holds less than was asked", origin: { faults: [shortRanges(300_001)] }, split: true },
  { name: "a 206 starts earlier and ends later", origin: { faults: [alignedRanges(700_001)] }, split: true },
  {
    name: "some 206 start later than was asked",
    origin: {
      faults: [when(times(3, pastStart), respan((start, end) => [Math.min(start + 999, end - 1), end]))],
    },
    awaits: wasAsked,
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
    name: "a range of the whole file gets 200",
    origin: { faults: [wholeRangeAs200(BIG.length)] },
    split: true,
  },
  ...[[], ["-m", "700k"]].map((args): Case => ({
    name: `ranges come under status 200, and connections drop ${args.join(" ")}`.trim(),
    origin: { rate: FAST, dropAfter: 600 * KiB, faults: [rangesAs200] },
    args,
  })),
  {
    name: "ranges come under status 200 with no Content-Range",
    origin: { rate: FAST, faults: [rangesAs200, contentRange(() => undefined)] },
    args: ["-m", "700k"],
  },
  {
    name: "any range gets an empty 200",
    origin: { rate: FAST, faults: [when(({ range }) => !!range, () => reply(200))] },
  },
  ...Object.entries({ 400: 5000 * MiB, 413: 100 * MiB, 416: 2 * MiB }).map(([status, most]): Case => ({
    name: `all but a range of up to ${most / MiB} MiB gets ${status}`,
    origin: { faults: [refuseRangesOver(most, Number(status))] },
    split: true,
  })),
  {
    name: "400 for any request ends the search for a range that works",
    origin: { faults: [refuse(400)] },
    code: 1,
    says: /400/,
    check: ({ origin }) => assert.ok(origin.requests.length <= 6),
  },
  ...[400, 403].map((status): Case => ({
    name: `a link is signed for one range, and answers others with ${status}`,
    origin: ({ other }) => ({ faults: [signRanges(other)] }),
    other: { faults: [checkRanges(status)] },
    args: ["-m", "500k"],
    split: true,
    check: ({ origin }) =>
      assert.ok(origin.requests.length <= 5, `${origin.requests.length} links were made`),
  })),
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
    awaits: wasAsked,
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

const EMPTY_REPLIES = {
  "chunked": { ...reply(200), framing: "chunked" },
  "ended by a close": { ...reply(200), framing: "close" },
  "gzipped": reply(200, { "content-encoding": "gzip" }, gzipSync("")),
};

testCases(
  "an empty reply to a range is not the file",
  Object.entries(EMPTY_REPLIES).map(([name, empty]): Case => ({
    name,
    file: SMALL,
    origin: { faults: [when(({ range }) => range !== undefined, () => empty)] },
  })),
);
