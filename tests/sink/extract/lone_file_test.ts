import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { sampleBytes } from "../../support/bytes.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { assertRefused, extract, needs, shell, tarOf, textsOf } from "./support.ts";

for (
  const [program, suffix] of Object.entries({ gzip: "gz", zstd: "zst", xz: "xz", bzip2: "bz2", lz4: "lz4" })
) {
  Deno.test(`decompresses a lone .${suffix}, unless it is cut`, needs(program), async () => {
    const image = new Uint8Array(300_000);
    image.set(sampleBytes(200_000), 32_768);
    for (const content of [new Uint8Array(), sampleBytes(5), new Uint8Array(10_240), image]) {
      using folder = tempFolder();
      Deno.writeFileSync(`${folder.path}/a`, content);
      const bytes = shell(`${program} < a`, folder.path);
      const options = { name: `sample.img.${suffix}`, stripComponents: 1 };
      const result = await extract(bytes, `${folder.path}/out`, options);
      assert.deepEqual(result, { entries: 1, bytes: content.length, warnings: [] });
      assert.deepEqual(Deno.readFileSync(`${folder.path}/out/sample.img`), content);
      await assertRefused(bytes.subarray(0, -1), /damaged/, options);
    }
  });
}

Deno.test("a lone file loses only its compression suffix", async () => {
  for (
    const [name, saved] of Object.entries({
      "A.CSV.GZ": "A.CSV",
      "a.svgz": "a.svg",
      download: "download",
      ".gz": ".gz",
      "..gz": "..gz",
    })
  ) {
    using out = tempFolder();
    await extract(gzipSync("text"), out.path, { name });
    assert.deepEqual(textsOf(out.path), { [saved]: "text" });
  }
});

Deno.test("a lone file replaces only with force, and keeps to the size limit", async () => {
  using out = tempFolder();
  Deno.writeTextFileSync(`${out.path}/a`, "old");
  await assert.rejects(extract(gzipSync("new"), out.path, { name: "a.gz" }), { code: "exists" });
  await extract(gzipSync("new"), out.path, { name: "a.gz", force: true });
  assert.deepEqual(textsOf(out.path), { a: "new" });
  await assertRefused(gzipSync("new"), /--max-extracted-size/, { maxExtractedSize: 2 });
});

Deno.test("an empty or damaged tar is not saved as a lone file", async () => {
  using out = tempFolder();
  await extract(gzipSync(tarOf()), out.path, { name: "a.tgz" });
  assert.deepEqual(namesIn(out.path), []);
  await assertRefused(gzipSync("text"), /not the tar that its name promises/, { name: "sample.tar.gz" });
  const damaged = tarOf({ name: "a" });
  damaged.set(new TextEncoder().encode("ustar\x0000"), 257);
  await assertRefused(gzipSync(damaged), /fails its checksum/, { name: "sample.gz" });
});
