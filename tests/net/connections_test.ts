import assert from "node:assert/strict";
import { MiB } from "../support/bytes.ts";
import { testCases, wasAsked } from "../support/cases.ts";
import { deliver, hangUp, pastStart, stallAt, times, when } from "../support/origin/faults.ts";
import { BIG, FAST, SMALL } from "../support/scene.ts";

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
    // Requests that fail together count as one try, so their number goes with that of the connections.
    check: ({ origin }) => assert.ok(origin.requests.length >= 3),
  },
  {
    name: "retries without progress run out soon on one connection",
    origin: { dropAfter: 0 },
    args: ["-r", "2", "-c", "1"],
    code: 1,
    check: ({ origin }) => assert.ok(origin.requests.length >= 3 && origin.requests.length < 6),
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
    awaits: wasAsked,
  },
  {
    name: "a range is never answered",
    origin: { faults: [when(times(1, pastStart), deliver({ delay: Infinity }))] },
    args: PATIENT,
    awaits: wasAsked,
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
    before: ({ origin }) => origin.die(),
    code: 1,
    says: /refused/i,
    leavesNothing: true,
  },
]);
