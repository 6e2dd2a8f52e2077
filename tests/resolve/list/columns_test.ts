import assert from "node:assert/strict";
import { A, assertEachGives, assertRefused, B, C, DIGEST, jobsOf, MIRROR, outlineOf } from "./read.ts";

Deno.test("the column of URLs is found under any heading", async () => {
  await assertEachGives([
    `id,photo\n1,${A}`,
    `photo;caption\n${A};a dog`,
    `Export\n\nid\tBild\tAutor\n1\t${A}\tme`,
    `source,title,url\n${B},x,${A}`,
    `link,url\n${B},${A}`,
    `source,picture\nflickr,${A}`,
    `{"id": 1, "OriginalURL": "${A}"}`,
    `{"source": "${B}", "download_url": "${A}"}`,
  ], [{ url: A }]);
  assert.deepEqual(await jobsOf(`a\tb\n${A}\t${MIRROR}`), [{ url: A, mirrors: [MIRROR] }]);
});

Deno.test("a title does not cut a URL at its commas", async () => {
  const url = "https://h/w_1,h_2,c_3/a.jpg";
  await assertEachGives([`Maps, plans, photos\n${url}`, `a,b,c,d\n${url}`], [{ url }]);
});

Deno.test("two columns of URLs need a choice, by heading or number", async () => {
  const sheet = `id,front,back\n1,${A},${B}`;
  await assertRefused(sheet, /"front", "back".*--column/);
  await assertRefused(`id,front_url,back_url\n1,${A},`, /--column/);
  await assertRefused(sheet, /choose from "id", "front", "back"/, { column: "side" });
  await assertRefused(A, /--column names no column/, { column: "side" });
  await assertEachGives([sheet, `url,back\n${A},${B}`, `back\n${B}`, `[{"url":"${A}","back":"${B}"}]`], [
    { url: B },
  ], { column: "Back" });
  await assertEachGives([sheet, `1\t${A}\t${B}\tmore`], [{ url: B }], { column: "3" });
});

Deno.test("a hash column is ignored only while it has held no checksum", async () => {
  assert.equal(await outlineOf(`url,hash\n${A},8f373714acfcf4d0\n${B},-42`), "warning 2, job 2, job 3");
  assert.equal(await outlineOf(`url,hash\n${A},${DIGEST.hex}\n${B},8f373714acfcf4d0`), "job 2, bad 3");
  assert.equal(await outlineOf(`url,hash\n${A},${DIGEST.hex.slice(1)}`), "bad 2");
  assert.equal(await outlineOf(`url,checksum\n${A},8f373714acfcf4d0`), "bad 2");
});

Deno.test("a quoted cell may span lines, but a stray quote swallows no row", async () => {
  assert.equal(await outlineOf(`note,url\n"one\n\n# two",${A}\nx,${B}`), "warning 1, job 2, job 5");
  assert.equal(await outlineOf(`url,note\n${A},"stray\n${B},x\n${C},y"`), "warning 1, bad 2, job 3, job 4");
});

Deno.test("a cell with several URLs gives a job for each, with its own hash and size", async () => {
  const cells = [`${A};${B}`, `${A}; ${B};`, `${A},${B}`, `${A} ${B}`, `${A}|${B}`, `"${A}\n${B}"`];
  await assertEachGives(cells.map((cell) => `run\turl\nR1\t${cell}`), [{ url: A }, { url: B }]);
  assert.deepEqual(
    await jobsOf(`url\tsha256\tsize\tdir\n${A};${B}\t${DIGEST.hex};${"0".repeat(64)}\t1;2\tR1`),
    [
      { url: A, dir: "R1", digest: DIGEST, size: 1 },
      { url: B, dir: "R1", digest: { algorithm: "sha256", hex: "0".repeat(64) }, size: 2 },
    ],
  );
  const base = "https://files.example";
  assert.deepEqual(await jobsOf("run\turl\nR1\ta.bin;b.tar.gz", { base }), [{ url: A }, { url: B }]);
  assert.equal(await outlineOf(`url\toutput\n${A};${B}\tone.bin`), "bad 2");
});

Deno.test("a URL that holds another stays whole", async () => {
  for (const url of [`${C}&from=x,${A}`, `https://img.example/fetch/w_1,${A}`]) {
    assert.deepEqual(await jobsOf(`run\turl\nR1\t${url}`), [{ url }]);
  }
});
