import assert from "node:assert/strict";
import { download, downloadAll, inspect } from "../../src/mod.ts";
import { echo } from "../batch/support.ts";
import { Desk } from "../cli/desk.ts";
import { hashOf } from "../support/bytes.ts";

Deno.test("an option or a job's field that has no effect is named, once", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const said = [];
  const onNotice = ({ level, message }) => said.push(`${level}: ${message}`);
  const dir = desk.path();
  await download(desk.url("/a"), { dir, onNotice, checkSum: "x", dryRun: true, unset: undefined });
  await inspect(desk.url("/a"), { onNotice, dir });
  const jobs = ["/b", "/c"].map((path) => ({ url: desk.url(path), sha_256: "x" }));
  await Array.fromAsync(downloadAll(jobs, { dir, onNotice, output: "x" }));
  assert.deepEqual(said, [
    "warn: download() has no option checkSum, so it has no effect; write checksum",
    "warn: download() has no option dryRun, so it has no effect; leave it out",
    "warn: inspect() has no option dir, so it has no effect; leave it out",
    "warn: downloadAll() has no option output, so it has no effect; leave it out",
    "warn: a job has no field sha_256, so it has no effect; write sha256",
  ]);
  assert.deepEqual(desk.files(), ["a", "b", "c"]);
});

for (const algorithm of ["sha256", "sha512", "md5"]) {
  Deno.test(`a job's ${algorithm} is verified`, async () => {
    await using desk = await Desk.open({ faults: [echo] });
    const hex = hashOf(new TextEncoder().encode("/right"), algorithm);
    const jobs = ["/right", "/wrong"].map((path) => ({ url: desk.url(path), [algorithm]: hex }));
    const results = await Array.fromAsync(downloadAll(jobs, { dir: desk.path() }));
    assert.deepEqual([results.find(({ ok }) => !ok).error.code, desk.files()], ["checksum", ["right"]]);
  });
}
