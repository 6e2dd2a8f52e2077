import assert from "node:assert/strict";
import { download, downloadAll, UsageError } from "../../src/mod.ts";
import { echo, numbered } from "../batch/support.ts";
import { Desk } from "../cli/desk.ts";
import { MiB } from "../support/bytes.ts";
import { holdAfter } from "../support/origin/faults.ts";
import { until } from "../support/wait.ts";

Deno.test("downloadAll yields a result for each job, failures too", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const wrong = { url: desk.url("/c"), checksum: `md5:${"0".repeat(32)}` };
  const jobs = [desk.url("/a"), { url: desk.url("/b"), output: "x/y" }, wrong, desk.url("/gone"), "nonsense"];
  const results = await Array.fromAsync(downloadAll(jobs, { dir: desk.path() }));
  assert.deepEqual(
    results.map((result) => result.ok ? result.path : result.error.code).sort(),
    [desk.path("a"), desk.path("x/y"), "checksum", "http", "usage"].sort(),
  );
  assert.ok(results.some(({ job }) => job === wrong));
  assert.deepEqual(desk.texts(), { a: "/a", "x/y": "/b" });
});

Deno.test("a URL object is a job, and null is a failed one", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const results = await Array.fromAsync(downloadAll([null, new URL(desk.url("/a"))], { dir: desk.path() }));
  assert.deepEqual(results.map((result) => result.ok || result.error.code), ["usage", true]);
});

Deno.test("an endless source is read only so far ahead, and leaving the loop stops it", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const source = { read: 0, isClosed: false };
  function* endless() {
    try {
      for (;;) yield desk.url(`/${source.read++}`);
    } finally {
      source.isClosed = true;
    }
  }
  for await (const _ of downloadAll(endless(), { discard: true })) {
    await until("the queue to fill", () => source.read >= 5000);
    // A later batch gets through 400 files meanwhile, so the paused one has had the time to go on.
    await using other = await Desk.open({ faults: [echo] });
    const later = await Array.fromAsync(
      downloadAll(numbered(400).map((path) => other.url(path)), { discard: true }),
    );
    assert.equal(later.filter(({ ok }) => ok).length, 400);
    break;
  }
  await until("the source to be closed", () => source.isClosed);
  assert.ok(source.read < 5200 && desk.origin.requests.length < 200, `${source.read} read`);
});

Deno.test("a source that throws ends the batch after the jobs it gave", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  function* breaking() {
    yield* numbered(3).map((path) => desk.url(path));
    throw new Error("broken");
  }
  await assert.rejects(Array.fromAsync(downloadAll(breaking(), { dir: desk.path() })), /broken/);
  assert.equal(desk.files().length, 3);
});

Deno.test("an abort saves each download's progress and throws", async () => {
  await using desk = await Desk.open({ linkRate: 2 * MiB, hold: holdAfter(6 * MiB) });
  const stop = new AbortController();
  const results = downloadAll([desk.big], {
    dir: desk.path(),
    signal: stop.signal,
    onProgress: ({ received }) => void (received > MiB && stop.abort()),
  });
  await assert.rejects(Array.fromAsync(results), { name: "AbortError" });
  assert.deepEqual(desk.files(), ["big.bin.downloading", "big.bin.downloading.json"]);
});

Deno.test("bad options throw before any job runs", async () => {
  await using desk = await Desk.open();
  const shards = [{ index: 2, count: 2 }, { index: 0, count: 1.5 }].map((shard) => ({ shard }));
  for (const options of [...shards, { maxConcurrentFiles: 0 }]) {
    await assert.rejects(downloadAll([desk.small], { dir: desk.path(), ...options }).next(), UsageError);
  }
  await assert.rejects(downloadAll(desk.small, { dir: desk.path() }).next(), /an array/);
  assert.deepEqual(desk.origin.requests, []);
});

Deno.test("a URL is no destination, for a batch or for one job", async () => {
  await using desk = await Desk.open();
  const refusal = { code: "usage", message: /is a URL/ };
  await assert.rejects(
    Array.fromAsync(downloadAll([desk.small], { cwd: desk.path(), dir: "s3://copy/" })),
    refusal,
  );
  for (const options of [{ lock: "s3://copy/a.lock" }, { output: new URL("s3://copy/a") }]) {
    await assert.rejects(download(desk.small, { cwd: desk.path(), ...options }), refusal);
  }
  const jobs = [{ url: desk.small, output: "s3://copy/a" }, { url: desk.small, dir: "gs://copy" }];
  const results = await Array.fromAsync(downloadAll(jobs, { cwd: desk.path() }));
  assert.deepEqual(results.map(({ error }) => refusal.message.test(error.message)), [true, true]);
  assert.deepEqual(desk.files(), []);
});
