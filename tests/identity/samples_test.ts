import assert from "node:assert/strict";
import * as fc from "fast-check";
import { joinNearest, SAMPLE_SIZE, samplesAgree, spreadOver } from "../../src/identity/samples.ts";
import { Spans } from "../../src/util/spans.ts";
import { damaged, sampleBytes } from "../support/bytes.ts";

const SEEDED = { seed: 1, numRuns: 1000 };
const span = (most) =>
  fc.tuple(fc.nat(most), fc.nat(most)).map((ends) => ({ start: Math.min(...ends), end: Math.max(...ends) }));

Deno.test("samples are few, short and apart, and reach from the first byte held to the last", async () => {
  await fc.assert(
    fc.property(fc.array(span(400_000), { maxLength: 8 }), (added) => {
      const held = new Spans(added);
      const samples = spreadOver(held.list);
      assert.ok(samples.length <= 4);
      samples.forEach(({ start, end }, index) => {
        assert.ok(start >= (samples[index - 1]?.end ?? 0) && start < end && end - start <= SAMPLE_SIZE);
        assert.deepEqual(held.gaps(start, end), []);
      });
      assert.deepEqual([samples[0]?.start, samples.at(-1)?.end], [
        held.list[0]?.start,
        held.list.at(-1)?.end,
      ]);
    }),
    SEEDED,
  );
});

Deno.test("no third of a file goes without a sample", async () => {
  await fc.assert(
    fc.property(fc.integer({ min: 1, max: 2 ** 45 }), (size) => {
      const gaps = new Spans(spreadOver([{ start: 0, end: size }])).gaps(0, size);
      assert.ok(gaps.every(({ start, end }) => end - start < size / 3));
    }),
    SEEDED,
  );
});

Deno.test("two samples disagree exactly if both hold a byte that differs", async () => {
  const file = sampleBytes(40);
  await fc.assert(
    fc.property(span(40), span(40), fc.nat(39), (one, other, at) => {
      const cut = (bytes, { start, end }) => ({ start, bytes: bytes.subarray(start, end) });
      const isSeen = [one, other].every(({ start, end }) => start <= at && at < end);
      assert.ok(samplesAgree(cut(file, one), cut(file, other)));
      assert.equal(samplesAgree(cut(file, one), cut(damaged(file, at), other)), !isSeen);
    }),
    SEEDED,
  );
});

Deno.test("spans are joined down to a number, and still cover every byte that they did", async () => {
  await fc.assert(
    fc.property(fc.array(fc.nat(500), { maxLength: 40 }), fc.integer({ min: 1, max: 9 }), (starts, most) => {
      const spans = starts.map((start) => ({ start, end: start + 3 }));
      const joined = new Spans(joinNearest(spans, most));
      assert.ok(joined.list.length <= most);
      assert.deepEqual(spans.flatMap(({ start, end }) => joined.gaps(start, end)), []);
    }),
    SEEDED,
  );
});
