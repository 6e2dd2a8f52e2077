import assert from "node:assert/strict";
import { assertSameBytes, GiB, KiB, sampleBytes, virtualFile } from "./bytes.ts";
import { testCertificates } from "./certificates.ts";
import { startOrigin } from "./origin.ts";
import { until } from "./wait.ts";

const bytes = sampleBytes(300 * KiB + 1);
const files = { "/a b.bin": bytes };

Deno.test("virtual files agree at any offset, and differ by seed and across 4 GiB", () => {
  const file = virtualFile(5 * GiB);
  assertSameBytes(file.read(1001, 2002), bytes.subarray(1001, 2002));
  assert.notDeepEqual(file.read(4 * GiB, 4 * GiB + 16), file.read(0, 16));
  assert.notDeepEqual(sampleBytes(16, 2), sampleBytes(16));
  assert.equal(new Set(new Uint32Array(sampleBytes(64 * KiB).buffer)).size, 16 * KiB);
  assert.throws(() => assertSameBytes(bytes.with(7, bytes[7] ^ 1), bytes), /byte 7/);
});

for (const tls of [false, true]) {
  Deno.test(`the origin serves ranges on one ${tls ? "https" : "http"} connection`, async () => {
    await using origin = await startOrigin({ files, tls });
    using client = Deno.createHttpClient({ caCerts: [(await testCertificates()).ca] });
    const get = async (headers: Record<string, string>) => {
      const response = await fetch(origin.url("/a%20b.bin"), { client, headers });
      return { status: response.status, body: await response.bytes() };
    };
    assert.deepEqual(await get({ range: "bytes=5-9" }), { status: 206, body: bytes.slice(5, 10) });
    assert.equal((await get({ range: `bytes=${bytes.length}-` })).status, 416);
    assertSameBytes((await get({})).body, bytes);
    assert.deepEqual(origin.requests.map((request) => request.connection), [0, 0, 0]);
  });
}

for (const framing of [undefined, "chunked"] as const) {
  Deno.test(`the origin cuts a body short (${framing ?? "with a length"})`, async () => {
    await using origin = await startOrigin({ files, framing, dropAfter: 1000 });
    await assert.rejects(async () => await (await fetch(origin.url("/a b.bin"))).bytes());
    assert.equal(origin.bytesSent, 1000);
  });
}

Deno.test("the origin notices a client that leaves during a stall", async () => {
  await using origin = await startOrigin({ files, faults: [(r, next) => ({ ...next(r), stallAfter: 10 })] });
  const response = await fetch(origin.url("/a b.bin"));
  assert.equal(origin.active, 1);
  await response.body?.cancel();
  await until("the request to end", () => origin.active === 0);
});
