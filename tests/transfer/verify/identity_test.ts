import assert from "node:assert/strict";
import { hashOf, KiB, MiB, sampleBytes } from "../../support/bytes.ts";
import { type Case, testCases, wasAsked } from "../../support/cases.ts";
import {
  type Fault,
  fileReply,
  type OriginOptions,
  reply,
  type ReplyHeaders,
  withHeaders,
  without,
} from "../../support/origin.ts";
import {
  afterBytes,
  datedNow,
  deliver,
  etagPerNode,
  firstByteOnly,
  hangUp,
  ignore,
  notFirst,
  overwriteInPlace,
  refuse,
  serve,
  shortRanges,
  times,
  when,
} from "../../support/origin/faults.ts";
import { isForPayload } from "../../support/progress.ts";
import {
  BIG,
  FAST,
  LATER,
  NO_VALIDATORS,
  OTHER,
  PATCHED,
  SAME_START,
  type Scene,
  SMALL,
} from "../../support/scene.ts";

const WEAK = { etag: 'W/"1"' };
const NO_DATE = { "last-modified": undefined };

function whole(file: Uint8Array, headers: ReplyHeaders): Fault {
  return (request) => fileReply(without(request, "range"), file, { "accept-ranges": undefined, ...headers });
}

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
    says: /starting again/,
  };
}

testCases("a file that changes during the download", [
  change("the ETag and Last-Modified tell", OTHER, {}, LATER),
  change("only the ETag tells", OTHER, {}, {}),
  change("only a weak ETag tells", OTHER, WEAK, { etag: 'W/"2"' }),
  change("only Last-Modified tells", OTHER, { etag: undefined }, { etag: undefined, ...LATER }),
  change("only the size tells", OTHER.subarray(0, -5), NO_VALIDATORS, NO_VALIDATORS),
  change("it shrinks below the ranges being asked for", SMALL, {}, LATER),
  change("two bytes change, and Last-Modified", PATCHED, {}, LATER),
  change("two bytes change, and an ETag with no date beside it", PATCHED, NO_DATE, NO_DATE),
  change("a weak ETag and the date stay as they were", OTHER, WEAK, WEAK),
  change("there are no validators, and its start stays", SAME_START, NO_VALIDATORS, NO_VALIDATORS),
  change("every reply is dated now", SAME_START, {}, {}, datedNow),
  {
    name: "the first connection still carries the old version",
    origin: { faults: [when(notFirst, serve(OTHER, LATER))] },
    awaits: wasAsked,
    bytes: OTHER,
  },
  {
    name: "a server without ranges breaks off, and has other bytes under the same weak validators",
    origin: {
      ranges: false,
      rate: 4 * FAST,
      headers: WEAK,
      faults: [when(times(1), deliver({ dropAfter: MiB })), when(notFirst, whole(PATCHED, WEAK))],
    },
    bytes: PATCHED,
  },
  {
    name: "a reply of unknown length breaks off, and the next is shorter than what has arrived",
    origin: {
      ranges: false,
      rate: FAST,
      headers: { etag: undefined },
      faults: [
        when(times(1), deliver({ framing: "chunked", dropAfter: 2 * MiB })),
        when(notFirst, whole(BIG.subarray(0, MiB), { etag: undefined })),
      ],
    },
    bytes: BIG.subarray(0, MiB),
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

/** One reply at this speed lasts more than two seconds, however quick the machine. */
const LONG_REPLY = 3 * MiB;
const NEAR_THE_END = afterBytes(BIG.length - 400 * KiB);

function overwritten(name: string, origin: OriginOptions, after: ReplyHeaders, ...args: string[]): Case {
  const speedUp = when(NEAR_THE_END, deliver({ rate: 4 * FAST }));
  const faults = [speedUp, ...origin.faults ?? [], overwriteInPlace(NEAR_THE_END, OTHER, after)];
  return { name, origin: { rate: LONG_REPLY, ...origin, faults }, args: ["-c", "1", ...args], bytes: OTHER };
}

const GROWN = sampleBytes(BIG.length + 5000, 2);
const WITHOUT_RANGES = { headers: { "accept-ranges": "none" }, faults: [ignore("range")] };

testCases("a file that is overwritten in place just before its end", [
  overwritten("during one long reply", {}, LATER),
  overwritten("during the last of several quick replies", { rate: 4 * FAST }, LATER, "-m", "3MiB"),
  overwritten("only the ETag tells", {}, {}),
  overwritten("there are no validators", { headers: NO_VALIDATORS }, NO_VALIDATORS),
  overwritten("the server has no ranges", WITHOUT_RANGES, LATER),
  overwritten(
    "the server has no ranges, and only the ETag tells",
    { ...WITHOUT_RANGES, headers: { ...WITHOUT_RANGES.headers, ...NO_DATE } },
    NO_DATE,
  ),
  {
    ...overwritten("it grows too, on a server that ignores ranges without saying so", {
      headers: { "accept-ranges": undefined },
      faults: [ignore("range"), when(NEAR_THE_END, whole(GROWN, LATER))],
    }, LATER),
    bytes: GROWN,
  },
  overwritten("the server is busy when it is first asked again", {
    faults: [when(NEAR_THE_END, when(times(1, firstByteOnly), refuse(503)))],
  }, LATER),
]);

/** A restart, or a retry from byte 0, would ask for more than a sample there. */
function beganOnce({ origin }: Scene): void {
  const fromStart = origin.requests.filter(isForPayload).filter(({ range }) => !range?.start);
  assert.equal(fromStart.length, 1, "the download started again");
}

const etagOfEachReply: Fault = (request, next) => {
  const answer = next(request);
  return withHeaders(answer, { etag: `"${hashOf(answer.body.read(0, answer.body.size), "md5")}"` });
};

testCases("validators of an unchanged file", [
  { name: "the ETag is weak", origin: { headers: WEAK }, split: true, check: beganOnce },
  {
    name: "no request is conditional, so a server that mishandles conditions does no harm",
    origin: { dropAfter: MiB },
    split: true,
    check({ origin }) {
      const names = origin.requests.flatMap(({ headers }) => [...headers.keys()]);
      assert.deepEqual(names.filter((name) => name.startsWith("if-")), []);
    },
  },
  {
    name: "every reply is dated now, over several seconds",
    origin: { linkRate: LONG_REPLY, dropAfter: MiB, faults: [datedNow] },
    check: beganOnce,
  },
  {
    name: "the date moves under the same strong ETag",
    origin: { dropAfter: MiB, faults: [when(notFirst, serve(BIG, LATER))] },
    check: beganOnce,
  },
  ...Object.entries({ "a steady date": {}, "no date": NO_DATE }).map(([name, headers]): Case => ({
    name: `each reply has the hash of its own bytes as its ETag, beside ${name}`,
    origin: {
      headers,
      rate: FAST,
      faults: [when(times(1), deliver({ dropAfter: 70_000 })), etagOfEachReply],
    },
    check(scene) {
      beganOnce(scene);
      assert.ok(scene.origin.requests.length < 200, "the host was hammered");
    },
  })),
  ...Object.entries({ "a strong ETag": {}, "a weak ETag": WEAK, "no validators": NO_VALIDATORS }).map((
    [name, headers],
  ): Case => ({
    name: `a small file with ${name} costs one request`,
    file: SMALL,
    origin: { headers },
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  })),
  ...Object.entries({ "403": refuse(403), "a page": refuse(200), "a closed connection": hangUp }).map((
    [name, refusal],
  ): Case => ({
    name: `a slow link works once, and then gives ${name}`,
    origin: { rate: LONG_REPLY, faults: [when(notFirst, refusal)] },
  })),
  {
    name: "a slow export is made anew for each request",
    file: sampleBytes(MiB, 100),
    origin: {
      faults: [
        datedNow,
        ({ index }) => ({ ...reply(200, {}, sampleBytes(MiB, 100 + index)), rate: 400 * KiB }),
      ],
    },
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  },
  { name: "there are none", origin: { headers: NO_VALIDATORS }, split: true },
  { name: "the ETag is unquoted", origin: { headers: { etag: "abc123" } }, split: true },
  { name: "each node has its own ETag", origin: { faults: [etagPerNode(BIG)] }, split: true },
  {
    name: "each node has its own ETag, and connections drop",
    origin: { dropAfter: MiB, faults: [etagPerNode(BIG, 1000)] },
  },
]);
