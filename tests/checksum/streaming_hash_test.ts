import assert from "node:assert/strict";
import { createHash as createNodeHash } from "node:crypto";
import * as fc from "fast-check";
import { CompositeHash } from "../../src/checksum/composite.ts";
import { parseDigest } from "../../src/checksum/digest.ts";
import { createHash } from "../../src/checksum/streaming_hash.ts";
import { sampleBytes } from "../support/bytes.ts";

// The check values of the CRC catalogue, and what `git hash-object` prints.
const OF_ONE_TO_NINE = {
  crc32: "cbf43926",
  crc32c: "e3069283",
  crc64nvme: "ae8b14860a799888",
  "git-sha1": "e2e107ac61ac259b87c544f6e7a4eb03422c6c21",
} as const;

for (const [algorithm, expected] of Object.entries(OF_ONE_TO_NINE)) {
  Deno.test(`${algorithm} gives its known value, in pieces`, async () => {
    const hash = await createHash(algorithm as keyof typeof OF_ONE_TO_NINE, 9);
    for (const piece of ["1234", "", "56789"]) hash.update(new TextEncoder().encode(piece));
    assert.equal(hash.hex(), expected);
  });
}

Deno.test("a CRC is taken by its name, never by its length", () => {
  const hex = OF_ONE_TO_NINE.crc64nvme;
  assert.deepEqual(parseDigest(`CRC-64-NVME:${hex}`), { algorithm: "crc64nvme", hex });
  assert.equal(parseDigest(hex), undefined);
});

Deno.test("a hash of parts does not depend on how the bytes arrive", async () => {
  const sha1 = (bytes: Uint8Array) => createNodeHash("sha1").update(bytes).digest();
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.nat(40), { minLength: 1 }),
      fc.integer({ min: 1, max: 90 }),
      async (sizes, step) => {
        const parts = sizes.map((size, index) => sampleBytes(size, index));
        const whole = await new Blob(parts).bytes();
        const hash = new CompositeHash("sha1", sizes);
        for (let at = 0; at < whole.length; at += step) await hash.update(whole.subarray(at, at + step));
        assert.equal(await hash.digest(), sha1(await new Blob(parts.map(sha1)).bytes()).toString("hex"));
      },
    ),
    { seed: 1 },
  );
});
