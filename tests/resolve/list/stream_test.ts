import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { MAX_LINE_LENGTH } from "../../../src/resolve/list/line_list.ts";
import { readList } from "../../../src/resolve/list/mod.ts";
import { A, assertRefused, B, itemsOf, outlineOf } from "./read.ts";

const encode = (text) => new TextEncoder().encode(text);

function openList() {
  const input = { isCancelled: false };
  const stream = new ReadableStream({
    start: (controller) => void (input.send = (text) => controller.enqueue(encode(text))),
    cancel: () => void (input.isCancelled = true),
  });
  return { input, items: readList(stream) };
}

Deno.test("a job comes while the input is open, a late option is bad, and leaving cancels the input", async () => {
  const { input, items } = openList();
  input.send(`${A}\n`);
  assert.deepEqual((await items.next()).value, { kind: "job", line: 1, job: { url: A } });
  input.send("  out=late\n");
  assert.match((await items.next()).value.message, /after line 1 had started/);
  await items.return(undefined);
  assert.ok(input.isCancelled);
});

Deno.test("a job waits for an option that has begun to arrive", async () => {
  const { input, items } = openList();
  input.send(`${A}\n${B}\n`);
  await items.next();
  input.send("  out=sl");
  const next = items.next();
  await new Promise((resolve) => setTimeout(resolve, 250));
  input.send(`ow\n${A}\n`);
  assert.deepEqual((await next).value.job, { url: B, output: "slow" });
  await items.return(undefined);
});

Deno.test("an endless list is read only as far as it is used", async () => {
  let pulls = 0;
  const stream = new ReadableStream({
    pull: (controller) => controller.enqueue(encode(`${A}?${pulls++}\n`)),
  });
  for await (const { line } of readList(stream)) if (line === 100) break;
  assert.ok(pulls >= 100 && pulls < 110, String(pulls));
});

Deno.test("an overlong line or entry is bad, and the rest still runs", async () => {
  assert.equal(await outlineOf(`${A.padEnd(MAX_LINE_LENGTH, "a")}\n${B}`), "job 1, job 2");
  assert.equal(await outlineOf(`${A.padEnd(MAX_LINE_LENGTH * 5, "a")}\n${B}`), "bad 1, job 2");
  const header = ` header=A: ${"b".repeat(MAX_LINE_LENGTH / 2)}\n`;
  assert.equal(await outlineOf(`${A}\n${header.repeat(3)}${B}`), "bad 3, job 5");
});

Deno.test("what is no list is refused as a whole; an empty one is empty", async () => {
  await assertRefused(gzipSync(A).subarray(0, -4), /gzip data is cut short/);
  await assertRefused(new Uint8Array(1 << 20), /not text/);
  await assertRefused(`[\n {"url": "${A}"},\n`, /JSON is cut short/);
  await assertRefused("<!DOCTYPE html>\n<html><p>Not found", /no link to a file/);
  await assertRefused('<?xml version="1.0"?><Error>AccessDenied</Error>', /not a Metalink or a sitemap/);
  assert.deepEqual(await itemsOf(""), []);
});

Deno.test("a failing input fails the list", async () => {
  const stream = new ReadableStream({
    start: (controller) => controller.enqueue(encode(`${A}\n`)),
    pull: (controller) => controller.error(new Error("unplugged")),
  });
  await assert.rejects(Array.fromAsync(readList(stream)), /unplugged/);
});
