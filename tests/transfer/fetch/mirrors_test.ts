import assert from "node:assert/strict";
import { damaged, hashOf, KiB, MiB } from "../../support/bytes.ts";
import { type Case, hasSaid, servedRanges, testCases } from "../../support/cases.ts";
import {
  afterBytes,
  connectionLimit,
  deliver,
  hangUp,
  holdAfter,
  notFirst,
  refuse,
  serve,
  shortRanges,
  when,
} from "../../support/origin/faults.ts";
import {
  BIG,
  FAST,
  holding,
  LATER,
  NO_VALIDATORS,
  OTHER,
  SAME_START,
  type Scene,
} from "../../support/scene.ts";

const warned = hasSaid(/mirror|source/i);
const DEAD = { faults: [hangUp] };

function mirrorWasUsed({ mirrors }: Scene): boolean {
  return mirrors.every((mirror) => servedRanges(mirror) > 0);
}

testCases("mirrors", [
  {
    name: "all are used at once, whatever their validators",
    origin: { linkRate: 2 * MiB },
    mirrors: [{ linkRate: 2 * MiB, headers: { etag: '"b"', ...LATER } }, {
      linkRate: 2 * MiB,
      headers: NO_VALIDATORS,
    }],
    awaits: mirrorWasUsed,
  },
  {
    name: "a fast one carries most of the file",
    origin: (scene) => ({ linkRate: 256 * KiB, hold: holdAfter(512 * KiB, () => mirrorWasUsed(scene)) }),
    mirrors: [{ linkRate: 4 * MiB }],
    check: ({ origin, mirrors }) => assert.ok(mirrors[0].bytesSent > 3 * origin.bytesSent),
  },
  {
    name: "each has its own connection limit",
    origin: { rate: MiB, faults: [connectionLimit(1, refuse(503))] },
    mirrors: [{ rate: MiB }],
    awaits: ({ mirrors }) => mirrors[0].peakActive > 1,
  },
  ...[1, 2].flatMap((limit): Case[] => {
    const origin = { rate: 64 * KiB, faults: [connectionLimit(limit, refuse(503))] };
    return [{
      name: `one is used though the first URL allows ${limit} connection`,
      origin,
      mirrors: [{}],
      check: ({ origin, mirrors }) => assert.ok(mirrors[0].bytesSent > origin.bytesSent),
    }, {
      name: `one that starts alike is found out though the first URL allows ${limit} connection`,
      origin: { ...origin, rate: 2 * MiB },
      mirrors: [holding(SAME_START)],
      awaits: warned,
    }];
  }),
  { name: "one crawls", mirrors: [{ linkRate: 2 * KiB }], args: ["--timeout", "10m"] },
  { name: "one never answers", mirrors: [{ delay: Infinity }], args: ["--timeout", "10m"] },
  {
    name: "one is dead",
    origin: { linkRate: 2 * MiB },
    mirrors: [{}],
    before: ({ mirrors }) => mirrors[0].die(),
    awaits: warned,
  },
  { name: "one lacks the file", mirrors: [{ files: {} }], awaits: warned },
  { name: "one has no ranges", mirrors: [{ ranges: false }] },
  { name: "one holds a file of another size", mirrors: [holding(BIG.subarray(0, -1))], awaits: warned },
  {
    name: "one holds other bytes of the same size and validators",
    origin: { headers: { etag: '"same"' } },
    mirrors: [holding(OTHER, { headers: { etag: '"same"' } })],
    awaits: warned,
  },
  {
    name: "one holds another file that starts alike, as disk images do",
    mirrors: [holding(SAME_START)],
    awaits: warned,
  },
  {
    name: "one holds another file, while the first URL gives no samples and is slow to begin",
    origin: {
      faults: [when(notFirst, refuse(404)), (request, next) => ({ ...next(request), bodyDelay: 3000 })],
    },
    mirrors: [holding(OTHER, { linkRate: 2 * MiB })],
    says: /different file/,
  },
  {
    name: "two differ and the first URL fails before its first byte, so the first of them counts",
    origin: { dropAfter: 0, faults: [when(notFirst, refuse(404))] },
    mirrors: [{}, holding(OTHER)],
    awaits: hasSaid(/different file/),
  },
  {
    name: "one changes its file midway",
    origin: { linkRate: 3 * MiB },
    mirrors: [{
      faults: [shortRanges(200 * KiB), when(afterBytes(512 * KiB), serve(OTHER, LATER))],
    }],
    awaits: mirrorWasUsed,
  },
  {
    name: "one differs by a bit in every block, so the checksum leaves only the first URL",
    origin: { linkRate: 2 * MiB },
    mirrors: [holding(damaged(BIG, ...Array.from({ length: 16 }, (_, i) => i * 512 * KiB + 300_000)))],
    args: ["--sha256", hashOf(BIG, "sha256")],
  },
  { name: "the first URL is dead", mirrors: [{}], before: ({ origin }) => origin.die() },
  { name: "the first URL lacks the file", origin: { files: {} }, mirrors: [{}] },
  {
    name: "the first URL dies midway",
    origin: { dropAfter: 512 * KiB, faults: [when(notFirst, hangUp)] },
    mirrors: [{}],
  },
  ...["the first URL", "a mirror"].map((name, index): Case => {
    const dying = { headers: NO_VALIDATORS, faults: [shortRanges(100 * KiB), when(afterBytes(MiB), hangUp)] };
    return {
      name: `${name} has no validators and is gone for good midway`,
      origin: index === 0 ? dying : {},
      mirrors: [index === 1 ? dying : {}],
      awaits: ({ origin, mirrors }) => [origin, ...mirrors][index].bytesSent >= MiB,
    };
  }),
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
  ...Object.entries(
    {
      "the same file finishes it": [BIG, 0],
      "a file that starts alike is refused": [SAME_START, 1],
      "a file with one other bit among those in hand is refused": [damaged(BIG, 1_234_567), 1],
    } as const,
  ).map(([name, [bytes, code]]): Case => ({
    name: `the first URL dies midway, and a mirror without ranges that holds ${name}`,
    origin: { rate: FAST, dropAfter: 3 * MiB, faults: [when(notFirst, refuse(410))] },
    // It answers only once the first URL has sent all that it will.
    before({ origin, mirrors }) {
      mirrors[0].options.faults = [
        deliver({ waitFor: () => origin.bytesSent >= 3 * MiB && origin.active === 0 }),
      ];
    },
    mirrors: [holding(bytes, { ranges: false, rate: 4 * FAST })],
    args: ["-c", "1"],
    code,
    says: code ? /mirror|differ/ : undefined,
  })),
  {
    name: "the user's credentials do not go to a mirror",
    origin: { linkRate: 2 * MiB },
    mirrors: [{}],
    args: ["-u", "ann:hunter2", "-H", "Cookie: id=c00kie"],
    awaits: mirrorWasUsed,
    check(scene) {
      for (const { headers } of scene.mirrors[0].requests) {
        assert.ok(!headers.has("authorization") && !headers.has("cookie"));
      }
    },
  },
]);
