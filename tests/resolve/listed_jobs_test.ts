import assert from "node:assert/strict";
import { Desk, linesOf, POSIX } from "../cli/desk.ts";
import { redirect } from "../support/origin.ts";
import { startService } from "./services.ts";

const TREE = { "a.txt": "a", "sub/b.txt": "b", "sub/c.iso": "c", "sub/deep/d.txt": "d" };

Deno.test("globs that choose nothing are named", async () => {
  await using service = await startService("s3", TREE);
  const outcomes = [
    [["--include", "*.txt", "--include", ".iso"], 0, /--include '\.iso' matches no file of s3:/],
    [["--include", "none/*"], 1, /no file matches --include 'none\/\*'/],
    [["--exclude", "*", "--include", "*.txt"], 1, /--exclude wins.*leave out the --exclude/],
    [["--exclude", "*.*"], 1, /--exclude leaves none of its 4 files/],
  ];
  for (const [globs, code, message] of outcomes) {
    const result = await service.run(...service.words, "--dry-run", ...globs);
    assert.equal(result.code, code, result.stderr);
    assert.match(result.stderr, message);
  }
});

Deno.test("a subfolder that failed is retried as a folder, with the globs of its run", async () => {
  await using service = await startService("web", TREE);
  service.broken.add("/sub/");
  const { code } = await service.run(
    ...service.words,
    "-d",
    "out",
    "--exclude",
    "sub/*.iso",
    "--failed",
    "failed",
  );
  assert.equal(code, 1);
  service.broken.clear();
  await service.succeed("-i", "failed", "-d", "out");
  assert.deepEqual(service.desk.files("out"), ["a.txt", "sub/b.txt", "sub/deep/d.txt"]);
});

Deno.test("every shard fails that could not list a subfolder", async () => {
  await using service = await startService("web", TREE);
  service.broken.add("/sub/");
  for (const shard of ["0/2", "1/2"]) {
    assert.equal((await service.run(...service.words, "--shard", shard)).code, 1, shard);
  }
});

Deno.test("keys with blanks and control characters are retried as themselves", POSIX, async () => {
  const tree = { "k": "plain", "k ": "spaced", "a\x1b[31m": "red", "b\n\x9b/c": "lines", "~/d": "tilde" };
  await using service = await startService("s3", tree);
  for (const key of Object.keys(tree).slice(1)) service.broken.add(key);
  assert.equal((await service.run(...service.words, "out", "--failed", "failed")).code, 1);
  assert.doesNotMatch(service.desk.read("failed"), /(?!\n)\p{Cc}/u);
  service.broken.clear();
  await service.succeed("-i", "failed");
  assert.deepEqual(service.desk.texts("out"), tree);
});

Deno.test("a retry completes the snapshot in the Hub's cache, and then writes its ref", POSIX, async () => {
  await using service = await startService("hf", {
    "a.txt": "same",
    "b.txt": "same",
    "c.txt": "c",
    "d.iso": "d",
  });
  const { desk } = service;
  for (const path of ["a.txt", "b.txt", "c.txt"]) service.broken.add(path);
  assert.equal(
    (await service.run(...service.words, "--hf-cache", "--include", "*.txt", "--failed", "failed")).code,
    1,
  );
  assert.equal(linesOf(desk.read("failed")).length, 1);
  service.broken.clear();
  await service.succeed("-i", "failed");
  const root = "home/hf/hub/models--acme--tiny";
  const snapshot = `${root}/snapshots/${desk.read(`${root}/refs/main`)}`;
  assert.deepEqual(desk.texts(snapshot), { "a.txt": "same", "b.txt": "same", "c.txt": "c" });
});

Deno.test("no credential follows a folder to another origin, nor on the retry", async () => {
  await using moved = await startService("web", TREE);
  await using desk = await Desk.open({ faults: [(request) => redirect(moved.desk.url(request.path))] });
  desk.write("list", `${desk.url("/pub/")}\n header=X-Token: listed\n header=X-Team: blue\n`);
  desk.write("netrc", "default login me password hunter2");
  const args = ["-R", "-d", "out", "-H", "X-Api-Key: typed", "--netrc"];
  const options = { env: { NETRC: desk.path("netrc") } };
  moved.broken.add("a.txt").add("/deep/");
  assert.equal((await desk.run(["-i", "list", "--failed", "failed", ...args], options)).code, 1);
  moved.broken.clear();
  await desk.succeed(["-i", "failed", ...args], options);
  assert.deepEqual(desk.texts("out"), TREE);
  const sent = ({ headers }) =>
    ["x-team", "x-token", "x-api-key", "authorization"].filter((name) => headers.has(name));
  assert.equal(sent(desk.origin.requests[0]).length, 4);
  for (const request of moved.desk.origin.requests) assert.deepEqual(sent(request), ["x-team"], request.path);
});
