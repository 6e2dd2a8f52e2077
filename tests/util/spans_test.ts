import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import * as fc from "fast-check";
import { combineCrc32 } from "../../src/checksum/crc32_combine.ts";
import { Spans } from "../../src/util/spans.ts";

const pairs = (max) => fc.array(fc.tuple(fc.nat(max), fc.nat(max)), { maxLength: 12 });

Deno.test("spans agree with a set of single bytes", async () => {
  await fc.assert(
    fc.property(pairs(60), (added) => {
      const spans = new Spans(added.map(([start, end]) => ({ start, end })));
      const held = Array.from(
        { length: 61 },
        (_, at) => added.some(([start, end]) => start <= at && at < end),
      );
      const gaps = spans.gaps(0, 61);
      assert.deepEqual(held.map((_, at) => !gaps.some(({ start, end }) => start <= at && at < end)), held);
      assert.equal(spans.size, held.filter(Boolean).length);
      assert.equal(spans.front, held.indexOf(false));
    }),
    { seed: 1 },
  );
});

Deno.test("combined CRCs equal the CRC of the joined bytes", async () => {
  const bytes = fc.uint8Array({ minLength: 1, maxLength: 5000, size: "max" });
  await fc.assert(
    fc.property(bytes, bytes, (first, second) => {
      const joined = crc32(new Uint8Array([...first, ...second]));
      assert.equal(combineCrc32(crc32(first), crc32(second), second.length), joined);
    }),
    { seed: 1 },
  );
});
