import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { extractByRanges, type RangeExtractionOptions } from "../../../src/sink/extract/mod.ts";
import { hashOf, sampleBytes } from "../../support/bytes.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { startOrigin } from "../../support/origin.ts";
import { defaultsFor, needs, tarOf, textsOf, zipOf } from "./support.ts";

/** Twenty large members, each followed by a small one, and one member that has to be streamed. */
const sampleZip = () =>
  zipOf(`import random
  for i in range(20): add(f"large/{i}", random.Random(i).randbytes(300000)); add(f"small/{i}", f"text {i}", method=8)
  add("long", "".join(f"{i}," for i in range(250000)))`);

/** Serves `bytes` and unpacks from ranges. */
async function byRanges(bytes: Uint8Array, dir: string, options: Partial<RangeExtractionOptions>) {
  await using origin = await startOrigin({ files: { "/a": bytes } });
  const signal = options.signal ?? new AbortController().signal;
  const done = await extractByRanges({
    ...defaultsFor(bytes, dir),
    onWarning() {},
    head: bytes.subarray(0, 4096),
    signal,
    openRange: (start, end) =>
      ReadableStream.from((async function* () {
        const headers = { range: `bytes=${start}-${end - 1}` };
        yield* (await fetch(origin.url("/a"), { headers, signal })).body!;
      })()),
    ...options,
  });
  return { done, sent: origin.bytesSent, requests: origin.requests.length };
}

Deno.test("chosen members of a zip cost their own bytes and the directory", needs("python3"), async () => {
  const zip = sampleZip();
  for (const bytes of [zip, Buffer.concat([Buffer.from("#!/bin/sh\n"), zip])]) {
    using out = tempFolder();
    const { done, sent } = await byRanges(bytes, out.path, { include: ["small/*"], stripComponents: 1 });
    assert.deepEqual(
      textsOf(out.path),
      Object.fromEntries(Array.from({ length: 20 }, (_, i) => [i, `text ${i}`])),
    );
    assert.ok(done && sent < 270_000, `${sent} bytes`);
  }
});

Deno.test("neighbouring members share a request, however long", needs("python3"), async () => {
  using out = tempFolder();
  const { done, requests } = await byRanges(sampleZip(), out.path, { include: ["long", "*/19"] });
  assert.deepEqual([done, requests, namesIn(out.path)], [true, 2, ["large", "long", "small"]]);
  const long = Buffer.from(Array.from({ length: 250_000 }, (_, i) => `${i},`).join(""));
  assert.equal(hashOf(Deno.readFileSync(`${out.path}/long`)), hashOf(long));
});

Deno.test("what is better downloaded whole is declined, and nothing is made", needs("python3"), async () => {
  using out = tempFolder();
  const data = sampleBytes(2e6);
  for (const bytes of [sampleZip(), zipOf(`add("a")`), tarOf({ name: "a", data }), data]) {
    assert.equal((await byRanges(bytes, `${out.path}/new`, { exclude: ["small"] })).done, false);
  }
  assert.deepEqual(namesIn(out.path), []);
});

Deno.test("damage, a failed range, an abort or no match leaves nothing", needs("python3"), async () => {
  using out = tempFolder();
  const [bytes, dir, include] = [sampleZip(), `${out.path}/new`, ["large/0", "small/*"]];
  await assert.rejects(
    byRanges(bytes.with(999, bytes[999] ^ 1), dir, { include }),
    /unpack sample: .*"large\/0" fails its CRC/,
  );
  await assert.rejects(byRanges(bytes, dir, { include: ["typo"] }), /no entry matches --include "typo"/);

  const inTheMiddle =
    (act: (stream: ReadableStreamDefaultController) => void) => (start: number, end: number) =>
      start > 2e6 && start < 3e6
        ? new ReadableStream({ pull: act })
        : ReadableStream.from([bytes.slice(start, end)]);
  const failure = new Error("the connection broke");
  await assert.rejects(
    byRanges(bytes, dir, { include, openRange: inTheMiddle((stream) => stream.error(failure)) }),
    failure,
  );
  const stop = new AbortController();
  const openRange = inTheMiddle(() => stop.abort());
  await assert.rejects(byRanges(bytes, dir, { include, openRange, signal: stop.signal }), {
    name: "AbortError",
  });
  assert.deepEqual(namesIn(out.path), []);
});
