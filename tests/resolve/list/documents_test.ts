import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { MAX_JSON_VALUE_LENGTH } from "../../../src/resolve/list/json_document.ts";
import { A, assertEachGives, assertRefused, B, jobsOf, outlineOf } from "./read.ts";

Deno.test("JSON as programs and people write it", async () => {
  const objects = [{ url: A, note: 'a "]" \\' }, { url: B }];
  await assertEachGives([
    JSON.stringify([A, B]),
    JSON.stringify(objects),
    JSON.stringify({ count: 2, files: objects }),
    JSON.stringify({ urls: [A, B] }, null, 2),
    objects.map((each) => JSON.stringify(each, null, 2)).join("\n"),
    `// exported\n["${A}",\n"${B}",\n]\n`,
    `["${A}"]\n["${B}"]`,
  ], [{ url: A }, { url: B }]);
  assert.deepEqual(await jobsOf("[]\n"), []);
});

Deno.test("a bad value of an array spoils no other, and an array may be one long line", async () => {
  assert.equal(await outlineOf(`[\n"${A}",\nnull,\r\n{"url": nope},\n"${B}"]`), "job 2, bad 3, bad 4, job 5");
  assert.equal((await jobsOf(JSON.stringify(Array(5000).fill(A)))).length, 5000);
  await assertRefused(`["${"a".repeat(MAX_JSON_VALUE_LENGTH + 8192)}"]`, /over 32.0 MiB/);
});

Deno.test("an entry that lacks the list's key for URLs is not given another of its URLs", async () => {
  assert.equal(await outlineOf(`[{"photo": "${A}"},\n{"homepage": "${B}"}]`), "job 1, bad 2");
});

Deno.test("joined gzip files are one list", async () => {
  const joined = new Uint8Array([...gzipSync(`${A}\n`), ...gzipSync(`${B}\n`)]);
  assert.deepEqual(await jobsOf(joined), [{ url: A }, { url: B }]);
});

Deno.test("a page's relative links need its address, from wherever that is known", async () => {
  const page = '<a href="../">Up</a>\n<a href="a.bin">One</a>';
  await assertRefused(page, /--base/);
  assert.equal(await outlineOf(`<a href="${A}">One</a>\n\n<a href="b">Two</a>`), "job 1, bad 3");
  const jobs = [{ url: "https://h/pub/a.bin" }];
  await assertEachGives([page], jobs, { base: "https://h/pub/page" });
  await assertEachGives([page], jobs, { address: "https://h/pub/" });
  await assertEachGives([`<!-- saved from url=(0014)https://h/pub/ -->${page}`], jobs);
  assert.deepEqual(await jobsOf(`${"<div>".repeat(600)}<a href="${A}">`), [{ url: A }]);
});

Deno.test("an index of sitemaps gives the sitemaps, and a cut sitemap gives nothing", async () => {
  const index = `<sitemapindex>\n<sitemap><loc>${A}</loc></sitemap></sitemapindex>`;
  assert.equal(await outlineOf(index), "warning 2, job 2");
  await assertRefused(`<urlset><url><loc>${A}</loc></url>`, /sitemap is cut short/);
  await assertRefused("<urlset></urlset>", /names no URL/);
});

Deno.test("an answer on one line may be longer than a line of a list", async () => {
  const files = Array.from({ length: 3000 }, (_, index) => ({ url: `${A}?n=${index}` }));
  const answer = JSON.stringify({ count: files.length, files });
  assert.deepEqual(await jobsOf(answer), files);
  assert.deepEqual(await jobsOf(`# two pages\n${answer}\n${answer}\n`, { chunkSize: 1000 }), [
    ...files,
    ...files,
  ]);
});
