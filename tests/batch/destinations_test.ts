import assert from "node:assert/strict";
import { haul } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

const bytes = new TextEncoder().encode("content");

for (const headers of [{}, { "content-disposition": "attachment; filename=other" }]) {
  const namer = "content-disposition" in headers ? "server" : "URL";
  Deno.test(`a job fails if another makes its destination a folder (named by the ${namer})`, async () => {
    using folder = tempFolder();
    await using origin = await startOrigin({ files: { "/one": bytes, "/two": bytes }, headers });
    // JSON lines are queued as they are read, so both jobs are in before the first has a reply.
    const jobs = [{ url: origin.url("/one"), output: "a/b" }, { url: origin.url("/two"), output: "a" }];
    const stdin = jobs.map((job) => `${JSON.stringify(job)}\n`).join("");
    const { code, stderr } = await haul(["--max-concurrent-files", "1"], { cwd: folder.path, stdin });
    assert.equal(code, 1);
    assert.match(stderr, /^error: a is a folder/m);
    assert.match(stderr, /1 file downloaded .*1 failed/);
    assert.deepEqual(namesIn(`${folder.path}/a`), ["b"]);
  });
}

Deno.test("a failure names the job's folder inside the batch's", async () => {
  using folder = tempFolder();
  await using origin = await startOrigin({});
  const stdin = JSON.stringify({ url: origin.url("/missing"), dir: "sub", output: "x" });
  const { stderr } = await haul(["-d", "data"], { cwd: folder.path, stdin });
  assert.match(stderr, /^error: data.sub.x: /m);
});
