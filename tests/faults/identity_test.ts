import assert from "node:assert/strict";
import { KiB, MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import type { Fault, ReplyHeaders } from "../support/origin.ts";
import {
  afterBytes,
  etagPerNode,
  ifRangeNeverMatches,
  ignoreConditions,
  notFirst,
  serve,
  shortRanges,
  when,
} from "../support/origin/faults.ts";
import { BIG, LATER, NO_VALIDATORS, OTHER, PATCHED, SMALL } from "../support/scene.ts";

/** Short replies make sure that requests go on after the change. */
function change(
  name: string,
  next: Uint8Array,
  before: ReplyHeaders,
  after: ReplyHeaders,
  ...faults: Fault[]
): Case {
  return {
    name,
    origin: {
      headers: before,
      faults: [...faults, shortRanges(200 * KiB), when(afterBytes(2 * MiB), serve(next, after))],
    },
    bytes: next,
    orCode: 1,
  };
}

testCases("a file that changes during the download", [
  change("If-Range is honoured", OTHER, {}, LATER),
  change("If-Range is ignored", OTHER, {}, LATER, ignoreConditions),
  change("only the ETag tells", OTHER, {}, {}, ignoreConditions),
  change("only a weak ETag tells", OTHER, { etag: 'W/"1"' }, { etag: 'W/"2"' }),
  change(
    "only Last-Modified tells",
    OTHER,
    { etag: undefined },
    { etag: undefined, ...LATER },
    ignoreConditions,
  ),
  change("only the size tells", OTHER.subarray(0, -5), NO_VALIDATORS, NO_VALIDATORS),
  change("it shrinks below the ranges being asked for", SMALL, {}, LATER, ignoreConditions),
  change("two bytes change, and Last-Modified", PATCHED, {}, LATER, ignoreConditions),
  {
    name: "the first connection still carries the old version",
    origin: { faults: [ignoreConditions, when(notFirst, serve(OTHER, LATER))] },
    bytes: [OTHER, BIG],
    orCode: 1,
  },
  {
    name: "it changes with every request",
    origin: {
      dropAfter: MiB,
      faults: [(request, next, origin) => {
        const headers = {
          etag: `"${request.index}"`,
          "last-modified": new Date(request.index * 1000).toUTCString(),
        };
        return serve(request.index % 2 ? OTHER : BIG, headers)(request, next, origin);
      }],
    },
    args: ["-r", "2"],
    code: 1,
  },
]);

testCases("validators of an unchanged file", [
  {
    name: "a weak ETag is never sent as a condition",
    origin: { headers: { etag: 'W/"1"' } },
    split: true,
    check({ origin }) {
      for (const { headers } of origin.requests) {
        assert.doesNotMatch(`${headers.get("if-range")}${headers.get("if-match")}`, /W\//);
      }
    },
  },
  { name: "there are none", origin: { headers: NO_VALIDATORS }, split: true },
  { name: "the ETag is unquoted", origin: { headers: { etag: "abc123" } }, split: true },
  { name: "If-Range is always answered with 200", origin: { faults: [ifRangeNeverMatches] }, split: true },
  { name: "each node has its own ETag", origin: { faults: [etagPerNode(BIG)] }, split: true },
  {
    name: "each node has its own ETag, and connections drop",
    origin: { dropAfter: MiB, faults: [etagPerNode(BIG, 1000)] },
  },
]);
