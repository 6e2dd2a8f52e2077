// What released versions have left on users' disks. These values must keep working.
import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { download } from "../../src/mod.ts";
import { stableHash } from "../../src/text/stable_hash.ts";
import { assertSameBytes, sampleBytes } from "../support/bytes.ts";
import { tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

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
  const ranges = origin.requests.slice(2).map(({ headers }) => headers.get("range"));
  assert.deepEqual(ranges.sort(), ["bytes=300000-499999", "bytes=900000-999999"]);
});
