import assert from "node:assert/strict";
import { download, downloadAll, type Job } from "../../../src/mod.ts";
import { Desk } from "../../cli/desk.ts";
import { damaged, hashOf, KiB, MiB, sampleBytes } from "../../support/bytes.ts";
import { deliver, serve, times, when } from "../../support/origin/faults.ts";
import { savedSpans } from "../../support/progress.ts";

const PIECE = 256 * KiB;
const FILE = sampleBytes(12 * PIECE + 5);
const hexes = Array.from(
  { length: 13 },
  (_, at) => hashOf(FILE.subarray(at * PIECE, (at + 1) * PIECE), "sha1"),
);
const PIECES = { size: FILE.length, pieces: { algorithm: "sha1" as const, length: PIECE, hexes } };
const BOTH = { ...PIECES, sha256: hashOf(FILE, "sha256") };
/** So that a damaged reply passes for the same version. */
const SAME = { etag: '"same"' };

const open = (options = {}) => Desk.open({ files: { "/a.bin": FILE }, headers: SAME, ...options });

async function run(desk: Desk, job: Partial<Job>, options = {}) {
  const jobs = [{ url: desk.url("/a.bin"), ...job }];
  return (await Array.fromAsync(downloadAll(jobs, { dir: desk.path(), concurrency: 1, ...options })))[0];
}

/** The ranges after the first request. */
const laterRanges = ({ origin }: Desk) =>
  origin.requests.slice(1).map(({ range }) => [range.start, range.end]);

Deno.test("pieces that arrive damaged are fetched again alone, with or without a hash of the whole", async () => {
  for (const job of [PIECES, BOTH]) {
    await using desk = await open({
      faults: [when(times(1), serve(damaged(FILE, 3 * PIECE, 12 * PIECE + 4), SAME))],
    });
    assert.equal((await run(desk, job, { resume: false })).ok, true);
    desk.assertHolds("a.bin", FILE);
    assert.deepEqual(laterRanges(desk), [[3 * PIECE, 4 * PIECE], [12 * PIECE, FILE.length]]);
  }
});

Deno.test("a server with another file costs few more requests, and leaves no file", async () => {
  for (const job of [PIECES, BOTH]) {
    await using desk = await open({ files: { "/a.bin": sampleBytes(FILE.length, 2) } });
    assert.equal((await run(desk, job)).error.code, "checksum");
    assert.deepEqual(desk.files(), []);
    assert.ok(desk.origin.bytesSent < FILE.length + 3 * PIECE, `${desk.origin.bytesSent} bytes`);
  }
});

Deno.test("a repair fetches only the wrong and the missing pieces", async () => {
  const longer = new Uint8Array([...FILE, 0]);
  const states: [Uint8Array, number][] = [
    [damaged(FILE, 7 * PIECE + 1), PIECE],
    [FILE.subarray(0, 11 * PIECE + 9), PIECE + 5],
    [longer, 0],
  ];
  for (const [bytes, needed] of states) {
    await using desk = await open();
    Deno.writeFileSync(desk.path("a.bin"), bytes);
    assert.equal((await run(desk, BOTH, { repair: true })).skipped, false);
    desk.assertHolds("a.bin", FILE);
    assert.ok(desk.origin.bytesSent <= needed + 64 * KiB, `${desk.origin.bytesSent} bytes`);
    assert.equal((await run(desk, BOTH, { repair: true })).skipped, true);
  }
});

Deno.test("without pieces or ranges a repair fetches the whole file, and without a hash it is refused", async () => {
  await using desk = await open({ ranges: false });
  for (const job of [BOTH, { sha256: BOTH.sha256 }]) {
    Deno.writeFileSync(desk.path("a.bin"), damaged(FILE, MiB));
    assert.match((await run(desk, {}, { repair: true })).error.message, /no hash is known for it/);
    assert.equal((await run(desk, job, { repair: true })).ok, true);
    desk.assertHolds("a.bin", FILE);
  }
});

Deno.test("a damaged block of a partial file is fetched again, and the others are kept", async () => {
  await using desk = await open({ faults: [when(times(1), deliver({ stallAfter: 3 * MiB }))] });
  const options = { dir: desk.path(), concurrency: 1 };
  const stop = new AbortController();
  const onProgress = ({ received }) => received === 3 * MiB && stop.abort();
  await assert.rejects(download(desk.url("/a.bin"), { ...options, signal: stop.signal, onProgress }));
  const partial = desk.path("a.bin.downloading");
  assert.equal(savedSpans(`${partial}.json`).length, 3);
  Deno.writeFileSync(partial, damaged(Deno.readFileSync(partial), MiB + 7));
  const notices = [];
  await download(desk.url("/a.bin"), { ...options, onNotice: ({ message }) => notices.push(message) });
  desk.assertHolds("a.bin", FILE);
  assert.match(notices.join("\n"), /damaged in part, so 1\.00 MiB .*\nresuming .* at 2\.00 MiB/);
});
