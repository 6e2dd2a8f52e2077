import assert from "node:assert/strict";
import * as fc from "fast-check";
import { LineReader } from "../../src/text/lines.ts";

Deno.test("lines do not depend on where the pieces end", async () => {
  const pieces = fc.array(fc.string({ unit: fc.constantFrom("a", "b", "c", "\r", "\n") }));
  await fc.assert(
    fc.property(pieces, (parts) => {
      const reader = new LineReader(3);
      const lines = [...parts.flatMap((part) => reader.push(part)), ...reader.end()];
      const expected = parts.join("").replace(/\r\n?/g, "\n").split("\n").map((line) => line.slice(0, 4));
      if (expected.at(-1) === "") expected.pop();
      assert.deepEqual(lines, expected);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

Deno.test("an overlong line is handed over before its end arrives", () => {
  const reader = new LineReader(3);
  assert.deepEqual(reader.push("abcdefg"), ["abcd"]);
  assert.deepEqual(reader.push("hij"), []);
  assert.deepEqual(reader.push("k\nok\n"), ["ok"]);
});
