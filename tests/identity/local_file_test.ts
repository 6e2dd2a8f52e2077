import assert from "node:assert/strict";
import * as fc from "fast-check";
import { BLOCK_SIZE, judgeLocal, ZeroRuns } from "../../src/identity/local_file.ts";

const DAY = 86_400_000;
const wholeSecond = fc.integer({ min: 1e9, max: 2e9 }).map((seconds) => seconds * 1000);
const between = (min, max) => fc.integer({ min, max });
const situation = fc.record({
  modified: wholeSecond,
  isDateFresh: fc.boolean(),
  isCoarse: fc.boolean(),
  mayBeStale: fc.boolean(),
  lead: fc.oneof(between(-DAY, DAY), fc.constantFrom(-2000, -1000, 0, 1000, 2000)),
});
const oddSecond = wholeSecond.map((time) => time - time % 2000 + 1000);
const byAnotherTool = between(2000, DAY).filter((lead) => lead % 1000 !== 0);
const oneSecond = fc.constantFrom(-1000, 1000);

/** What is fixed of the situation, and the verdict. `lead` is by how much the local file is the newer. */
const TABLE = {
  "another size": [{ size: 11 }, "different"],
  "an unknown size": [{ size: undefined }, "all"],
  "the server's own date": [{ lead: 0, isDateFresh: false }, "same"],
  "that date, rounded by the file system": [
    { modified: oddSecond, lead: oneSecond, isCoarse: true, isDateFresh: false },
    "same",
  ],
  "a date that only looks rounded": [{ modified: oddSecond, lead: oneSecond, isCoarse: false }, "all"],
  "an older file": [{ lead: between(-DAY, -2000), isDateFresh: false }, "different"],
  "an odd second that is one behind": [
    { modified: oddSecond.map((time) => time + 1000), lead: -1000, isDateFresh: false },
    "different",
  ],
  "a newer file from another tool": [{ lead: byAnotherTool, isDateFresh: false }, "some"],
  "a newer date that a server gave": [
    { lead: between(2, 1e5).map((s) => s * 1000), isDateFresh: false },
    "all",
  ],
  "a file older than a fresh date": [{ lead: between(-DAY, -2000), isDateFresh: true }, "all"],
  "no date": [{ isDated: false, mayBeStale: false }, "some"],
  "no date, where a change is expected": [{ isDated: false, mayBeStale: true }, "all"],
};

for (const [name, [fixed, verdict]] of Object.entries(TABLE)) {
  Deno.test(`a local file with ${name}: ${verdict}`, async () => {
    const drawn = Object.entries(fixed).map((
      [key, value],
    ) => [key, value instanceof fc.Arbitrary ? value : fc.constant(value)]);
    await fc.assert(
      fc.property(situation, fc.record(Object.fromEntries(drawn)), (open, given) => {
        const all = { size: 10, isDated: true, ...open, ...given };
        const local = { size: 10, modified: all.modified + all.lead, hasCoarseTimes: () => all.isCoarse };
        const remote = { ...all, modified: all.isDated ? all.modified : undefined };
        assert.equal(judgeLocal(local, remote, all.mayBeStale), verdict);
      }),
      { seed: 1, numRuns: 300 },
    );
  });
}

/** The runs that hold an aligned block or end the file, found a byte at a time. */
function zeroRunsOf(bytes) {
  const runs = [];
  for (let start = bytes.indexOf(0), end; start >= 0; start = bytes.indexOf(0, end)) {
    for (end = start; bytes[end] === 0;) end++;
    const holdsBlock = Math.ceil(start / BLOCK_SIZE) < Math.floor(end / BLOCK_SIZE);
    if (holdsBlock || end === bytes.length) runs.push({ start, end });
  }
  return runs;
}

Deno.test("runs of zeros are found exactly, however the file is cut into chunks", async () => {
  const nearBlock = fc.tuple(fc.nat(8), between(-2, 2)).map(([block, by]) =>
    Math.max(0, block * BLOCK_SIZE + by)
  );
  const offset = fc.oneof(nearBlock, fc.nat(8 * BLOCK_SIZE));
  await fc.assert(
    fc.property(
      offset,
      fc.array(fc.tuple(offset, offset), { maxLength: 5 }),
      between(1, 4),
      (size, holes, blocks) => {
        const bytes = new Uint8Array(size).fill(7);
        for (const [start, end] of holes) bytes.fill(0, start, end);
        const runs = new ZeroRuns();
        for (let at = 0; at < size; at += blocks * BLOCK_SIZE) {
          runs.add(
            bytes.subarray(at, at + blocks * BLOCK_SIZE),
          );
        }
        assert.deepEqual(runs.spans, zeroRunsOf(bytes));
      },
    ),
    { seed: 1, numRuns: 1000 },
  );
});
