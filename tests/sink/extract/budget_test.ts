import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Budget } from "../../../src/sink/extract/budget.ts";
import { decompress } from "../../../src/sink/extract/codecs/decompress.ts";
import { tempFolder } from "../../support/folder.ts";
import { assertRefused, extract, needs, shell, textsOf } from "./support.ts";

/** A zstd frame that holds "a" and asks for a window of 2 to the power `bits`. */
const frameWithWindow = (bits) => Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0, bits - 10 << 3, 9, 0, 0, 97);

Deno.test("shares are granted in order, and one that exceeds the total is granted alone", async () => {
  const budget = new Budget();
  const events = [];
  await Promise.all([6, 4, 20, 1].map(async (amount) => {
    using _share = await budget.reserve(amount, 10);
    events.push(amount);
    await Promise.resolve();
    events.push(-amount);
  }));
  assert.deepEqual(events, [6, 4, -6, -4, 20, -20, 1, -1]);
});

Deno.test("a wait ends on abort, and lets those behind it go on", async () => {
  const [budget, stop] = [new Budget(3_600_000), new AbortController()];
  using _held = await budget.reserve(5, 10);
  const [aborted, behind] = [budget.reserve(9, 10, stop.signal), budget.reserve(5, 10)];
  stop.abort(new Error("stopped"));
  await assert.rejects(aborted, /stopped/);
  (await behind)[Symbol.dispose]();
});

Deno.test("a holder that makes no progress does not block the others for ever", async () => {
  const budget = new Budget(1);
  using _stalled = await budget.reserve(10, 10);
  assert.ok(await budget.reserve(10, 10));
});

Deno.test("decoders whose windows do not fit together take turns", async () => {
  const events = [];
  await Promise.all(["a", "b", "c"].map(async (name) => {
    const input = ReadableStream.from([frameWithWindow(25)]).values();
    for await (const _ of decompress("zstd", input, { maxMemory: 40e6 })) {
      events.push(name);
      await new Promise((resolve) => setImmediate(resolve));
      events.push(name);
    }
  }));
  assert.equal(events.join(""), "aabbcc");
});

Deno.test("a window over 512 MiB needs --max-memory, in a later frame too", async () => {
  using out = tempFolder();
  const bytes = Buffer.concat([frameWithWindow(29), frameWithWindow(30)]);
  await assertRefused(bytes, /zstd data needs 1.* GiB of memory; allow that with --max-memory 2G$/);
  await extract(bytes, out.path, { maxMemory: 2e9 });
  assert.deepEqual(textsOf(out.path), { sample: "aa" });
});

Deno.test("an xz dictionary counts as a zstd window does", needs("xz"), async () => {
  using out = tempFolder();
  const withDictionary = (size) => shell(`printf a | xz -T1 --lzma2=dict=${size},mf=hc3`);
  await assertRefused(withDictionary("768MiB"), /xz data needs 768 MiB of memory/);
  await extract(withDictionary("128MiB"), out.path);
  assert.deepEqual(textsOf(out.path), { sample: "a" });
});
