import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ChangedError, ChecksumError, download, HttpError, stream } from "../../src/mod.ts";
import { Desk } from "../cli/desk.ts";
import { assertSameBytes, GiB, hashOf, MiB, virtualFile } from "../support/bytes.ts";
import {
  afterBytes,
  deliver,
  holdAfter,
  overwriteInPlace,
  refuse,
  respan,
  serve,
  times,
  when,
} from "../support/origin/faults.ts";
import { BIG, LATER, NO_VALIDATORS, SAME_START, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { LIBRARY, runProgram } from "./program.ts";

const bytesOf = (readable: ReadableStream<Uint8Array>) => new Response(readable).bytes();

function recorder() {
  const seen = { chunks: [] as Uint8Array[], end: undefined as unknown };
  const output = new WritableStream<Uint8Array>({
    write: (chunk) => void seen.chunks.push(chunk),
    close: () => void (seen.end = "closed"),
    abort: (reason) => void (seen.end = reason),
  });
  return { seen, output };
}

Deno.test("stream fetches in parallel and delivers in order", async () => {
  const hold = holdAfter(4 * MiB, ({ peakActive }) => peakActive > 1);
  await using desk = await Desk.open({ rate: 2 * MiB, hold, files: { "/big.bin": BIG, "/empty": "" } });
  assertSameBytes(await bytesOf(await stream(desk.big, { sha512: hashOf(BIG) })), BIG);
  assert.ok(desk.origin.peakActive > 1);
  assert.equal((await bytesOf(await stream(desk.url("/empty")))).length, 0);
});

Deno.test("stream rejects before the first bytes, and errors after them", async () => {
  await using desk = await Desk.open();
  await assert.rejects(stream(desk.url("/gone")), HttpError);
  await assert.rejects(bytesOf(await stream(desk.big, { sha512: hashOf(SMALL) })), ChecksumError);
});

for (const way of ["cancel", "abort"]) {
  Deno.test(`${way} ends a stream that nobody reads`, async () => {
    await using desk = await Desk.open({ files: { "/huge": virtualFile(GiB) } });
    const stop = new AbortController();
    const readable = await stream(desk.url("/huge"), { maxMemory: 4 * MiB, signal: stop.signal });
    await until("the window to fill", () => desk.origin.bytesSent > 2 * MiB);
    if (way === "cancel") await readable.cancel();
    else stop.abort();
    await until("the connections to close", () => desk.origin.active === 0);
    if (way === "abort") await assert.rejects(bytesOf(readable), { name: "AbortError" });
    assert.ok(desk.origin.bytesSent < 64 * MiB);
  });
}

Deno.test("a WritableStream may keep its chunks, and is closed at the end", async () => {
  await using desk = await Desk.open();
  const { seen, output } = recorder();
  const { path, size } = await download(desk.big, { output, maxMemory: MiB });
  assert.deepEqual([path, size, seen.end], [undefined, BIG.length, "closed"]);
  assertSameBytes(Buffer.concat(seen.chunks), BIG);
});

Deno.test("a WritableStream is aborted with the download's error", async () => {
  await using desk = await Desk.open();
  const cases = [[desk.big, { sha512: hashOf(SMALL) }], [desk.url("/gone"), {}]] as const;
  for (const [url, options] of cases) {
    const { seen, output } = recorder();
    const error = await download(url, { output, ...options }).catch((error) => error);
    await until("the stream's end", () => seen.end !== undefined);
    assert.equal(seen.end, error);
  }
});

Deno.test("a WritableStream is aborted when the checksum file cannot be read", async () => {
  await using desk = await Desk.open();
  const { seen, output } = recorder();
  const error = await download(desk.big, { output, checksum: desk.url("/gone") }).catch((error) => error);
  await until("the stream's end", () => seen.end !== undefined);
  assert.equal(seen.end, error);
});

Deno.test("a WritableStream's own failure rejects the download", async () => {
  await using desk = await Desk.open();
  const failure = new Error("full");
  const output = new WritableStream<Uint8Array>({ write: () => Promise.reject(failure) });
  await assert.rejects(download(desk.big, { output }), (error) => error === failure);
});

for (
  const [name, headers] of Object.entries({
    "no validators": NO_VALIDATORS,
    "a weak ETag": { etag: 'W/"7"' },
  })
) {
  /** The connection drops long after the window has moved on, and the file is `next` from then on. */
  const streamAcrossDrop = async (next: Uint8Array) => {
    const faults = [when(afterBytes(5 * MiB), serve(next, headers)), deliver({ dropAfter: 5 * MiB })];
    await using desk = await Desk.open({ headers, faults });
    return await bytesOf(await stream(desk.big, { concurrency: 1, maxMemory: 2 * MiB }));
  };

  Deno.test(`a stream with ${name} outlasts a drop`, async () => {
    assertSameBytes(await streamAcrossDrop(BIG), BIG);
  });

  Deno.test(`a stream with ${name} fails if the file has changed at a drop`, async () => {
    await assert.rejects(streamAcrossDrop(SAME_START), ChangedError);
  });
}

Deno.test("a stream outlasts busy spells of a server whose ranges all run to the end", async () => {
  const toTheEnd = respan((start) => [start, Infinity]);
  const spells = [2 * MiB, 9 * MiB].map((count) => when(times(3, afterBytes(count)), refuse(503)));
  await using desk = await Desk.open({ rate: 8 * MiB, dropAfter: 1.5 * MiB, faults: [...spells, toTheEnd] });
  assertSameBytes(await bytesOf(await stream(desk.big, { maxMemory: 2 * MiB })), BIG);
});

Deno.test("streams in a row give their windows back", async () => {
  await using desk = await Desk.open({ files: { "/large": virtualFile(96 * MiB) } });
  const { code, stdout, stderr } = await runProgram(
    desk,
    `import { stream } from "${LIBRARY}";
    for (let count = 0; count < 10; count++) {
      for await (const _ of await stream("${desk.url("/large")}"));
      console.log(Deno.memoryUsage().rss);
    }`,
  );
  assert.equal(code, 0, stderr);
  const sizes = stdout.trim().split("\n").map(Number);
  assert.ok(sizes.at(-1)! - sizes[0] < 4 * 96 * MiB, `resident bytes: ${sizes}`);
});

Deno.test("a stream fails if its file is overwritten in place during the last reply", async () => {
  await using desk = await Desk.open({ faults: [overwriteInPlace(afterBytes(7 * MiB), SAME_START, LATER)] });
  await assert.rejects(bytesOf(await stream(desk.big, { concurrency: 1, chunkSize: 3 * MiB })), ChangedError);
});
