// What released versions have left on users' disks. These values must keep working.
import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { download } from "../../src/mod.ts";
import { stableHash } from "../../src/text/stable_hash.ts";
import { assertSameBytes, sampleBytes } from "../support/bytes.ts";
import { haul } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";
import { actAsProxy } from "../support/origin/access.ts";
import { deliver, times, when } from "../support/origin/faults.ts";
import { assertNotAskedFor, isForPayload, savedSpans, sizeOf } from "../support/progress.ts";
import { NAME, PARTIAL, PATH, STATE } from "../support/scene.ts";

Deno.test("the hash behind state files, shards and name suffixes has not changed", () => {
  assert.equal(stableHash("https://example.com/a.iso"), "1d1f395e79c90f6f");
  assert.equal(stableHash("音楽/01.flac"), "803afb5c5a0aa0ad");
});

Deno.test("a partial download of format version 1 resumes", async () => {
  const file = sampleBytes(1_000_000);
  await using origin = await startOrigin({ files: { "/a.bin": file } });
  using folder = tempFolder();
  const url = origin.url("/a.bin");
  const reply = await fetch(url);
  await reply.bytes();
  const partial = file.slice(0, 900_000).fill(0, 300_000, 500_000);
  const crcs = [crc32(file.subarray(0, 300_000)), crc32(file.subarray(500_000, 900_000))];
  Deno.writeFileSync(`${folder.path}/a.bin.downloading`, partial);
  Deno.writeTextFileSync(
    `${folder.path}/a.bin.downloading.json`,
    `{"version":1,"source":"${stableHash(url)}","size":1000000,"etag":${reply.headers.get("etag")},` +
      `"modified":${Date.parse(reply.headers.get("last-modified"))},"mediaType":"application/octet-stream",` +
      `"spans":[[0,300000,${crcs[0]}],[500000,900000,${crcs[1]}]]}\n`,
  );

  await download(url, { dir: folder.path });

  assertSameBytes(Deno.readFileSync(`${folder.path}/a.bin`), file);
  assertNotAskedFor([[0, 300_000], [500_000, 900_000]], origin.requests);
  assert.equal(origin.requests.slice(1).filter(isForPayload).filter(({ range }) => !range?.start).length, 1);
});

// Commit 10bb1c2 wrote both files: it got `sampleBytes(300_000, 7)` from this URL through a proxy, and was cut off.
const FIXTURE = new URL("../../fixtures/partial/", import.meta.url);
const FIXTURE_URL = "http://files.test/a.bin";

Deno.test("a partial download that the first release wrote resumes, and its bytes are not fetched again", async () => {
  const file = sampleBytes(300_000, 7);
  // The first reply gives no more than a look at the file, so the rest can only come from later requests.
  const faults = [actAsProxy, when(times(1), deliver({ stallAfter: 4096 }))];
  await using proxy = await startOrigin({ files: { [PATH]: file }, faults });
  using folder = tempFolder();
  for (const name of [PARTIAL, STATE]) Deno.copyFileSync(new URL(name, FIXTURE), `${folder.path}/${name}`);
  const held = savedSpans(`${folder.path}/${STATE}`);
  assert.equal(sizeOf(held), 150_000);

  const { code, stderr } = await haul([FIXTURE_URL, "--proxy", proxy.url()], { cwd: folder.path });

  assert.equal(code, 0, stderr);
  assert.match(stderr, /resuming/);
  assert.deepEqual(namesIn(folder.path), [NAME]);
  assertSameBytes(Deno.readFileSync(`${folder.path}/${NAME}`), file);
  const starts = proxy.requests.slice(1).filter(isForPayload).map(({ range }) => range?.start ?? 0);
  assert.equal(Math.min(...starts), 150_000);
});
