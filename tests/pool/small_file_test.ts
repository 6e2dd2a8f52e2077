// The short stage runs from a thread's second quick file on in another way than for its first, so these are batches.
import assert from "node:assert/strict";
import { downloadAll } from "../../src/mod.ts";
import { Desk } from "../cli/desk.ts";
import { hashOf, KiB, sampleBytes } from "../support/bytes.ts";
import { errorPage, redirect, reply } from "../support/origin.ts";
import { deliver, serve, times, when } from "../support/origin/faults.ts";
import { until } from "../support/wait.ts";

const BYTES = sampleBytes(30 * KiB + 1, 7);
const isLast = ({ path }) => path === "/last.zip";

/** Downloads two ordinary files and then /last.zip, to which `faults` apply. */
async function afterOthers(desk, faults, job = {}, options = {}) {
  desk.origin.options.faults = [...faults.map((fault) => when(isLast, fault)), serve(BYTES)];
  const jobs = [desk.url("/1.zip"), desk.url("/2.zip"), { url: desk.url("/last.zip"), ...job }];
  const results = await Array.fromAsync(
    downloadAll(jobs, { dir: desk.path(), maxConcurrentFiles: 1, ...options }),
  );
  return { ...results.at(-1), requests: desk.origin.requests.filter(isLast).length };
}

const wrongMd5 = btoa("x".repeat(16));
const REFUSED = {
  "a job's wrong checksum": [[], { sha256: "0".repeat(64) }, "checksum"],
  "a server's wrong checksum": [[serve(BYTES, { "content-md5": wrongMd5 })], {}, "checksum"],
  "a wrong checksum on a redirect": [
    [() => redirect("/other", 302, { "x-linked-etag": "0".repeat(64) })],
    {},
    "checksum",
  ],
  "another size than the job's": [[], { size: 5 }, "protocol"],
  "a login page": [[() => ({ ...errorPage(200) })], {}, "protocol"],
};

for (const [name, [faults, job, code]] of Object.entries(REFUSED)) {
  Deno.test(`a small file is refused for ${name}, at the cost of one request`, async () => {
    await using desk = await Desk.open();
    const { error, requests } = await afterOthers(desk, faults, job);
    assert.deepEqual([error?.code, requests, desk.files()], [code, 1, ["1.zip", "2.zip"]]);
  });
}

const SAVED = {
  "has the right checksum": [[], { sha512: hashOf(BYTES) }, 1],
  "is slow to come": [[deliver({ bodyDelay: 600 })], {}, 1],
  "breaks off once": [[when(times(1), deliver({ dropAfter: 1000 }))], {}, 2],
  "goes silent once": [[when(times(1), deliver({ stallAfter: 1000 }))], {}, 2],
  "is chunked": [[deliver({ framing: "chunked" })], {}, 1],
};

for (const [name, [faults, job, leastRequests]] of Object.entries(SAVED)) {
  Deno.test(`a small file that ${name} is saved`, async () => {
    await using desk = await Desk.open();
    const { ok, requests } = await afterOthers(desk, faults, job);
    assert.deepEqual([ok, desk.files()], [true, ["1.zip", "2.zip", "last.zip"]]);
    assert.ok(requests >= leastRequests && requests <= 2 * leastRequests - 1, `${requests} requests`);
    desk.assertHolds("last.zip", BYTES);
  });
}

Deno.test("a small file does not replace another, and is recognised on a rerun", async () => {
  await using desk = await Desk.open();
  desk.write("last.zip", "mine");
  assert.equal((await afterOthers(desk, [])).error.code, "exists");
  assert.equal(desk.read("last.zip"), "mine");
  assert.equal((await afterOthers(desk, [], {}, { force: true })).skipped, false);
  assert.equal((await afterOthers(desk, [])).skipped, true);
  desk.assertHolds("last.zip", BYTES);
});

Deno.test("a cookie that comes with a small file goes along with the next request", async () => {
  await using desk = await Desk.open();
  const faults = [
    (request) => reply(200, { "set-cookie": "seen=yes" }, request.headers.get("cookie") ?? "none"),
  ];
  desk.origin.options.faults = faults;
  await Array.fromAsync(
    downloadAll([desk.url("/a"), desk.url("/b")], { dir: desk.path(), maxConcurrentFiles: 1 }),
  );
  assert.deepEqual(desk.texts(), { a: "none", b: "seen=yes" });
});

Deno.test("an abort during a small file's body closes its connection and leaves no file", async () => {
  await using desk = await Desk.open();
  const stop = new AbortController();
  const running = afterOthers(desk, [deliver({ stallAfter: 1000 })], {}, { signal: stop.signal });
  await until("a part of the body", () => desk.origin.requests.some((each) => isLast(each) && each.sent > 0));
  stop.abort(new Error("enough"));
  await assert.rejects(running, /enough/);
  await until("the connection to close", () => desk.origin.active === 0);
  assert.deepEqual(desk.files(), ["1.zip", "2.zip"]);
});
