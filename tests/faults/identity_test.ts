import assert from "node:assert/strict";
import { damaged, hashOf, KiB, MiB } from "../support/bytes.ts";
import { type Case, SAMPLE_SIZE, servedRanges, testCases } from "../support/cases.ts";
import { type Fault, type ReplyHeaders, withHeaders } from "../support/origin.ts";
import {
  afterBytes,
  connectionLimit,
  etagPerNode,
  hangUp,
  ifRangeNeverMatches,
  ignore,
  notFirst,
  refuse,
  serve,
  shortRanges,
  when,
} from "../support/origin/faults.ts";
import { BIG, holding, OTHER, type Scene, SMALL } from "../support/scene.ts";

const LATER = { "last-modified": "Wed, 06 Mar 2024 08:00:00 GMT" };
const NO_VALIDATORS = { etag: undefined, "last-modified": undefined };
/** Differs from `BIG` in so few places that no sample will show it. */
const PATCHED = damaged(BIG, 100_003, BIG.length - 100_003);
const UNCONDITIONAL = ignore("if-range", "if-match");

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
  change("If-Range is ignored", OTHER, {}, LATER, UNCONDITIONAL),
  change("only the ETag tells", OTHER, {}, {}, UNCONDITIONAL),
  change("only a weak ETag tells", OTHER, { etag: 'W/"1"' }, { etag: 'W/"2"' }),
  change(
    "only Last-Modified tells",
    OTHER,
    { etag: undefined },
    { etag: undefined, ...LATER },
    UNCONDITIONAL,
  ),
  change("only the size tells", OTHER.subarray(0, -5), NO_VALIDATORS, NO_VALIDATORS),
  change("it shrinks below the ranges being asked for", SMALL, {}, LATER, UNCONDITIONAL),
  change("two bytes change, and Last-Modified", PATCHED, {}, LATER, UNCONDITIONAL),
  {
    name: "the first connection still carries the old version",
    origin: { faults: [UNCONDITIONAL, when(notFirst, serve(OTHER, LATER))] },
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

const WARNING = /mirror|source/i;
const DEAD = { faults: [hangUp] };

function mirrorWasUsed({ mirrors }: Scene): void {
  for (const mirror of mirrors) assert.ok(servedRanges(mirror) > 0, "a mirror was left idle");
}

testCases("mirrors", [
  {
    name: "all are used at once, whatever their validators",
    origin: { linkRate: 2 * MiB },
    mirrors: [{ linkRate: 2 * MiB, headers: { etag: '"b"', ...LATER } }, {
      linkRate: 2 * MiB,
      headers: NO_VALIDATORS,
    }],
    check: mirrorWasUsed,
  },
  {
    name: "a fast one carries most of the file",
    origin: { linkRate: 256 * KiB },
    mirrors: [{ linkRate: 4 * MiB }],
    check: ({ origin, mirrors }) => assert.ok(mirrors[0].bytesSent > 3 * origin.bytesSent),
  },
  {
    name: "each has its own connection limit",
    origin: { rate: MiB, faults: [connectionLimit(1, refuse(503))] },
    mirrors: [{ rate: MiB }],
    check: ({ mirrors }) => assert.ok(mirrors[0].peakActive > 1),
  },
  { name: "one crawls", mirrors: [{ linkRate: 2 * KiB }], args: ["--timeout", "10m"] },
  { name: "one never answers", mirrors: [{ delay: Infinity }], args: ["--timeout", "10m"] },
  {
    name: "one is dead",
    origin: { linkRate: 2 * MiB },
    mirrors: [{}],
    before: ({ mirrors }) => mirrors[0].close(),
    says: WARNING,
  },
  { name: "one lacks the file", mirrors: [{ files: {} }], says: WARNING },
  { name: "one has no ranges", mirrors: [{ ranges: false }] },
  { name: "one holds a file of another size", mirrors: [holding(BIG.subarray(0, -1))], says: WARNING },
  {
    name: "one holds other bytes of the same size and validators",
    origin: { headers: { etag: '"same"' } },
    mirrors: [holding(OTHER, { headers: { etag: '"same"' } })],
    says: WARNING,
  },
  {
    name: "one holds another file that starts alike, as disk images do",
    mirrors: [holding(OTHER.map((byte, i) => i < 4 * SAMPLE_SIZE ? BIG[i] : byte))],
    says: WARNING,
  },
  {
    name: "one changes its file midway",
    origin: { linkRate: 3 * MiB },
    mirrors: [{
      faults: [UNCONDITIONAL, shortRanges(200 * KiB), when(afterBytes(512 * KiB), serve(OTHER, LATER))],
    }],
    check: mirrorWasUsed,
  },
  {
    name: "one differs by a bit in every block, which the checksum catches",
    origin: { linkRate: 2 * MiB },
    mirrors: [holding(damaged(BIG, ...Array.from({ length: 16 }, (_, i) => i * 512 * KiB + 300_000)))],
    args: ["--sha256", hashOf(BIG, "sha256")],
    orCode: 3,
  },
  { name: "the first URL is dead", mirrors: [{}], before: ({ origin }) => origin.close() },
  { name: "the first URL lacks the file", origin: { files: {} }, mirrors: [{}] },
  {
    name: "the first URL dies midway",
    origin: { dropAfter: 512 * KiB, faults: [when(notFirst, hangUp)] },
    mirrors: [{}],
  },
  {
    name: "no source is left",
    origin: { files: {} },
    mirrors: [DEAD, { files: {} }],
    args: ["-r", "1"],
    code: 1,
    leavesNothing: true,
  },
  {
    name: "the only source left holds another file",
    origin: { dropAfter: MiB, faults: [when(notFirst, refuse(404))] },
    mirrors: [holding(OTHER)],
    args: ["-r", "1"],
    code: 1,
  },
  {
    name: "the user's credentials do not go to a mirror",
    origin: { linkRate: 2 * MiB },
    mirrors: [{}],
    args: ["-u", "ann:hunter2", "-H", "Cookie: id=c00kie"],
    check(scene) {
      mirrorWasUsed(scene);
      for (const { headers } of scene.mirrors[0].requests) {
        assert.ok(!headers.has("authorization") && !headers.has("cookie"));
      }
    },
  },
]);

const base64 = (algorithm: string) => hashOf(BIG, algorithm, "base64");
const STATED: Record<string, ReplyHeaders> = {
  "Repr-Digest with sha-256": { "repr-digest": `sha-256=:${base64("sha256")}:` },
  "Repr-Digest with an unknown digest and sha-512": {
    "repr-digest": `unixsum=:AAA=:, sha-512=:${base64("sha512")}:`,
  },
  "the older Digest": { digest: `SHA-256=${base64("sha256")}` },
};

const digestOfEachReply: Fault = (request, next) => {
  const reply = next(request);
  const bytes = reply.body.read(0, reply.body.size);
  return withHeaders(reply, {
    "content-digest": `sha-256=:${hashOf(bytes, "sha256", "base64")}:`,
    "content-md5": hashOf(bytes, "md5", "base64"),
  });
};

testCases("digests that the server states", [
  ...Object.entries(STATED).flatMap(([name, headers]): Case[] => [
    { name: `${name} holds`, origin: { headers }, split: true },
    { name: `${name} shows damage`, origin: holding(PATCHED, { headers }), code: 3, says: /mismatch/ },
  ]),
  {
    name: "those of a range are not taken for the file's",
    origin: { faults: [digestOfEachReply, shortRanges(MiB)] },
    split: true,
  },
  {
    name: "a malformed one is passed over",
    file: SMALL,
    origin: { headers: { "repr-digest": "sha-256=:not base64", digest: "=" } },
  },
  {
    name: "an ETag that looks like an MD5 is not one",
    file: SMALL,
    origin: { headers: { etag: `"${"ab".repeat(16)}"` } },
  },
]);
