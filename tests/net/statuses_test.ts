import assert from "node:assert/strict";
import { MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { errorPage } from "../support/origin.ts";
import { connectionLimit, hangUp, pastStart, refuse, times, when } from "../support/origin/faults.ts";
import { type Scene, SMALL } from "../support/scene.ts";

function waitedAtLeast(milliseconds: number) {
  return ({ origin: { requests } }: Scene) =>
    assert.ok(requests[1].time - requests[0].time >= milliseconds, "it came back too early");
}

testCases("statuses", [
  ...[401, 403, 404].map((status): Case => ({
    name: `${status} on the first request fails at once`,
    origin: { faults: [refuse(status)] },
    code: 1,
    says: new RegExp(`\\b${status}\\b`),
    leavesNothing: true,
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  })),
  ...[408, 429, 500, 502, 503, 504].map((status): Case => ({
    name: `${status} is retried`,
    file: SMALL,
    origin: { faults: [when(times(2), refuse(status))] },
    check: waitedAtLeast(20),
  })),
  {
    name: "retries back off and run out",
    origin: { faults: [refuse(500)] },
    args: ["--retries", "4"],
    code: 1,
    says: /\b500\b/,
    leavesNothing: true,
    check({ origin: { requests } }) {
      assert.equal(requests.length, 5);
      assert.ok(requests[4].time - requests[0].time > 500, "the waits did not grow");
    },
  },
  {
    name: "--retries 0 tries once",
    origin: { faults: [refuse(503)] },
    args: ["-r", "0"],
    code: 1,
    check: ({ origin }) => assert.equal(origin.requests.length, 1),
  },
  {
    name: "Retry-After in seconds is obeyed and shown",
    file: SMALL,
    origin: { faults: [when(times(1), refuse(429, { "retry-after": "2" }))] },
    says: /wait|retry/i,
    check: waitedAtLeast(1950),
  },
  {
    name: "403 with Retry-After is waited out",
    file: SMALL,
    origin: { faults: [when(times(1), refuse(403, { "retry-after": "1" }))] },
    check: waitedAtLeast(950),
  },
  {
    name: "Retry-After as a date",
    file: SMALL,
    origin: {
      faults: [
        when(times(1), () => errorPage(503, { "retry-after": new Date(Date.now() + 3000).toUTCString() })),
      ],
    },
    check: waitedAtLeast(1900),
  },
  {
    name: "Retry-After that is nonsense",
    file: SMALL,
    origin: { faults: [when(times(1), refuse(503, { "retry-after": "soon" }))] },
  },
  {
    name: "Retry-After of a year is refused, not waited for",
    origin: { faults: [refuse(429, { "retry-after": "31536000" })] },
    code: 1,
    says: /wait|retry/i,
  },
  {
    name: "Retry-After on one range holds back the whole host",
    origin: { faults: [when(times(1, pastStart), refuse(429, { "retry-after": "3" }))] },
    args: ["--chunk-size", "512KiB", "-c", "4", "--dump"],
    check({ origin: { requests } }, { stderr }) {
      const { time } = requests.find(({ status }) => status === 429)!;
      // The dump tells which requests were already on their way, however late they arrived.
      const [before, after] = stderr.split("asks for a pause").map((part) => part.match(/^> GET /gm) ?? []);
      assert.ok(after.length > 0, "nothing was left to hold back");
      const early = requests.filter((request) => request.time < time + 2900);
      assert.ok(early.length <= before.length, "requests were made during the wait");
    },
  },
  {
    name: "a header block of megabytes is refused",
    origin: { headers: { "x-padding": "x".repeat(4 * MiB) } },
    args: ["-r", "1"],
    code: 1,
    leavesNothing: true,
  },
]);

const REFUSALS = {
  "429": refuse(429),
  "503": refuse(503),
  "403": refuse(403),
  "a closed connection": hangUp,
};

testCases("connection limits", [
  ...Object.entries(REFUSALS).map(([name, refusal]): Case => {
    let refusals = 0;
    const counted: typeof refusal = (...args) => (refusals++, refusal(...args));
    return {
      name: `two connections, then ${name}`,
      origin: { faults: [connectionLimit(2, counted)] },
      args: ["-r", "2"],
      split: true,
      // One step up to 32 connections is refused at once; after that haul tries one more only now and then.
      check: () => assert.ok(refusals < 50, `the host had to refuse ${refusals} requests`),
    };
  }),
  {
    name: "one connection",
    origin: { rate: 4 * MiB, faults: [connectionLimit(1, refuse(503))] },
    args: ["-r", "2"],
  },
  {
    name: "-c 1 uses one connection",
    origin: { rate: 4 * MiB },
    args: ["-c", "1"],
    check: ({ origin }) => assert.equal(origin.peakFlowing, 1),
  },
  ...["--concurrency", "--max-conn-per-host"].map((flag): Case => ({
    name: `${flag} 3 is kept to`,
    args: [flag, "3"],
    split: true,
    // A worker thread may close a connection just after the one that replaces it has opened.
    check: ({ origin }) => assert.ok(origin.peakFlowing <= 4, `${origin.peakFlowing} requests at once`),
  })),
]);
