import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { eventsIn, POSIX } from "../cli/desk.ts";
import { Hub } from "../resolve/hub.ts";
import { Minio } from "../resolve/minio.ts";
import { store } from "../resolve/store.ts";
import { assertTree, bytesOf, TREE } from "../resolve/support.ts";
import { link, tarOf } from "../sink/extract/support.ts";
import { damaged, hashOf, MiB, sampleBytes } from "../support/bytes.ts";
import { isInstalled, resultOf } from "../support/cli.ts";
import { reply, startOrigin } from "../support/origin.ts";
import { until } from "../support/wait.ts";
import { LOCK, LockDesk } from "./support.ts";

const SMALL = { "a.txt": "a", "sub/b.txt": "bb" };

Deno.test("a lock has the same text anywhere, and gives its commit after the branch has moved", async () => {
  await using desk = await LockDesk.serving();
  await using hub = await Hub.start(TREE);
  desk.env.HF_ENDPOINT = hub.url;
  await desk.succeed(["hf://acme/tiny", "one", ...LOCK]);
  await desk.succeed(["hf://acme/tiny", "-d", desk.path("two"), "--lock", "two.lock"]);
  assert.equal(desk.read("two.lock"), desk.read("set.lock"));
  assert.ok(desk.read("set.lock").includes(`sha256:${hashOf(bytesOf(TREE["large.bin"]), "sha256")}`));
  assert.ok(desk.read("set.lock").includes(`sha512:${hashOf(bytesOf("another"))}`));

  hub.commit({ other: "other" });
  hub.origin.requests.length = 0;
  const { text } = await desk.succeed(["hf://acme/tiny", "one", ...LOCK, "--json"]);
  assert.equal(hub.origin.requests.length, 0);
  const ends = eventsIn(text).filter(({ event, skipped }) => event === "end" && skipped);
  assert.deepEqual(
    ends.map(({ path }) => path.replaceAll("\\", "/").slice(4)).sort(),
    Object.keys(TREE).sort(),
  );
  await desk.succeed(["-d", "three"], { stdin: desk.read("set.lock") });
  assertTree(desk, "three", TREE);
  assert.deepEqual(hub.origin.requests.filter(({ path }) => path.startsWith("/api/")), []);
});

Deno.test("a lock pins an object's version", { ignore: !isInstalled("minio") }, async () => {
  await using desk = await LockDesk.serving();
  await using minio = await Minio.start();
  Object.assign(desk.env, minio.env);
  const versioning = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
  await minio.send("PUT", "?versioning=", versioning);
  await minio.send("PUT", "/set/a", "first");
  await desk.succeed(["s3://things/set/", "one", ...LOCK]);
  await minio.send("PUT", "/set/a", "other");
  await desk.succeed(["s3://things/set/", "two", ...LOCK]);
  assertTree(desk, "two", { a: "first" });
  await desk.succeed(["s3://things/set/", "two", ...LOCK, "--update"]);
  assertTree(desk, "two", { a: "other" });
});

Deno.test("a lock holds no secret, and each command brings its own", async () => {
  await using desk = await LockDesk.serving(SMALL);
  let token = "first-token";
  const login = `Basic ${btoa("ann:hunter2")}`;
  desk.origin.options.faults = [
    (request, next) =>
      request.query.get("token") === token && request.headers.get("authorization") === login
        ? next(request)
        : reply(403),
  ];
  const url = () => desk.url(`/pub/a.txt?v=1&token=${token}`).replace("//", "//ann:hunter2@");
  await desk.succeed([url(), desk.path("one/name.txt"), ...LOCK]);
  const stored = [desk.read("set.lock"), ...Object.values(desk.texts("cache"))].join();
  for (const secret of [token, "hunter2", desk.path()]) assert.ok(!stored.includes(secret), secret);
  token = "second-token";
  await desk.succeed([url(), "two/name.txt", ...LOCK]);
  assertTree(desk, "two", { "name.txt": "a" });
  await desk.fail(["-i", "set.lock", "-d", "three"], 1, /give the whole URL again/);
});

Deno.test("a lock given as a list sends credentials only to the origin that it was made for", async () => {
  await using desk = await LockDesk.serving(SMALL);
  await using moved = await startOrigin({ faults: [({ path }) => reply(302, { location: desk.url(path) })] });
  const token = ["-H", "Authorization: Bearer sesame"];
  const sent = () =>
    new Set(desk.origin.requests.splice(0).map(({ headers }) => headers.get("authorization")));
  for (const [name, server, expected] of [["own", desk, "Bearer sesame"], ["moved", moved, null]]) {
    await desk.succeed(["-R", server.url("/pub/"), `${name}/first`, "--lock", `${name}.lock`, ...token]);
    await desk.succeed(["-i", `${name}.lock`, "-d", `${name}/second`, ...token]);
    assertTree(desk, `${name}/second`, SMALL);
    assert.deepEqual(sent(), new Set([expected]));
  }
});

Deno.test("a locked object that is retried from --failed is still held to the lock's hash", async () => {
  await using desk = await LockDesk.serving({}, { faults: [store({ a: "a" })] });
  desk.env.AWS_ENDPOINT_URL = desk.url("");
  await desk.succeed(["s3://things/", "one", ...LOCK]);
  desk.origin.options.faults = [store({ a: "A" })];
  await desk.fail(["s3://things/", "two", ...LOCK, "--failed", "failed"], 3, /differ from set\.lock/);
  await desk.fail(["-i", "failed"], 1, /mismatch/);
  desk.origin.options.faults = [store({ a: "a" })];
  await desk.succeed(["-i", "failed"]);
  assertTree(desk, "two", { a: "a" });
});

Deno.test("other bytes at the server are exit 3, whatever their size, and nothing is saved", async () => {
  await using desk = await LockDesk.serving(SMALL);
  await desk.succeed(desk.folder);
  desk.serve({ "a.txt": "A", "sub/b.txt": "longer" });
  const { stderr } = await desk.fail(
    ["-i", "set.lock", "-d", "two"],
    3,
    /a\.txt differ from set\.lock.*--update/,
  );
  assert.match(stderr, /b\.txt differ from set\.lock.*--update/);
  assertTree(desk, "two", {});
});

Deno.test(
  "a touched file is hashed, a missing one fetched, and a damaged one left with exit 3",
  POSIX,
  async () => {
    await using desk = await LockDesk.serving({ ...SMALL, c: "ccc" });
    await desk.succeed(desk.folder);
    desk.forgetRequests();
    desk.put("out/c", "ccc");
    Deno.removeSync(desk.path("out/a.txt"));
    // Size and date stay, and so does the change time if this is still the second of the download.
    desk.damage("out/sub/b.txt", 0);
    await desk.fail(desk.folder, 3, /b\.txt differs from set\.lock.*--repair.*--update/);
    assert.deepEqual(desk.fetched, ["a.txt"]);
    assertTree(desk, "out", { "a.txt": "a", "sub/b.txt": "cb", c: "ccc" });
  },
);

Deno.test("a folder follows a lock that was moved elsewhere", async () => {
  await using desk = await LockDesk.serving(SMALL);
  await desk.succeed(desk.folder);
  desk.serve({ ...SMALL, "a.txt": "newer" });
  await desk.succeed(["-R", desk.url("/pub/"), "elsewhere", ...LOCK, "--update"]);
  await desk.succeed(desk.folder);
  assertTree(desk, "out", { ...SMALL, "a.txt": "newer" });
});

Deno.test("a lock serves only the command that made it", async () => {
  await using desk = await LockDesk.serving(SMALL);
  const [a, b] = [desk.url("/pub/a.txt"), desk.url("/pub/sub/b.txt")];
  await desk.succeed([a, ...LOCK]);
  await desk.fail([b, ...LOCK], 2, /was made for .*a\.txt.*--update/);
  await desk.fail([a, "-x", ...LOCK], 2, /was made without -x/);
  await desk.fail([a, "--sha256", "0".repeat(64), ...LOCK], 2, /without this checksum/);
  await desk.fail([a, b, "--shard", "0/2", "--lock", "new.lock"], 2, /shards cannot share/);
  await desk.fail([b, "--lock", "b.txt"], 2, /has a file of its own at b\.txt/);
  await desk.fail([a, "-", ...LOCK], 2, /saves none/);
  desk.write("set.lock", desk.read("set.lock").replace(/"url":"[^"]*/, `"url":"${b}`));
  await desk.fail([a, ...LOCK], 2, /was made for .*b\.txt/);
});

Deno.test("a run that lacks a file or a line writes no lock", async () => {
  await using desk = await LockDesk.serving(SMALL);
  const command = ["-i", "-", "-d", "out", ...LOCK];
  const stdin = `${desk.url("/pub/a.txt")}\n${desk.url("/pub/late")} deep/late\n`;
  await desk.fail(command, 2, /line 3/, { stdin: `${stdin}ftp://h/a\n` });
  await desk.fail(command, 1, /404/, { stdin });
  assert.deepEqual(desk.files().filter((path) => path.includes(".lock")), []);
  desk.serve({ ...SMALL, late: "late" });
  await desk.succeed(command, { stdin });
  for (const shard of ["0/2", "1/2"]) await desk.succeed(["-i", "set.lock", "-d", "two", "--shard", shard]);
  assertTree(desk, "two", { "a.txt": "a", "deep/late": "late" });
});

Deno.test("a list from a server is not read again while its lock stands", async () => {
  await using desk = await LockDesk.serving(SMALL);
  desk.serve({ ...SMALL, list: desk.url("/pub/a.txt") });
  const command = ["-i", desk.url("/pub/list"), ...LOCK];
  await desk.succeed([...command, "-d", "one"]);
  desk.serve({ ...SMALL, list: desk.url("/pub/sub/b.txt") });
  await desk.succeed([...command, "-d", "two"]);
  assert.deepEqual(desk.fetched, ["a.txt"]);
});

Deno.test("a damaged file from before the first lock does not enter it", async () => {
  const file = sampleBytes(MiB);
  await using desk = await LockDesk.serving({ "a.bin": file });
  const command = [desk.url("/pub/a.bin"), ...LOCK];
  await desk.succeed([command[0]]);
  desk.damage("a.bin", MiB / 2);
  await desk.fail(command, 4, /a\.bin exists and is not this file.*--repair/);
  desk.assertHolds("a.bin", damaged(file, MiB / 2));
  assert.ok(!existsSync(desk.path("set.lock")));
  await desk.succeed([...command, "--repair"]);
  assert.ok(desk.read("set.lock").includes(hashOf(file)));
});

Deno.test("a lock's path leads through no link", POSIX, async () => {
  await using desk = await LockDesk.serving(SMALL);
  await desk.succeed(desk.folder);
  for (const folder of ["two", "outside"]) Deno.mkdirSync(desk.path(folder));
  Deno.symlinkSync("../outside", desk.path("two/sub"));
  await desk.fail(["-i", "set.lock", "-d", "two"], 1, /is a link/);
  assert.deepEqual(desk.files("outside"), []);
});

Deno.test("unpacked files are locked, verified and repaired", POSIX, async () => {
  const tree = { "bin/tool": sampleBytes(90_000), readme: "r" };
  const entries = Object.entries(tree).map(([name, data]) => ({ name: `v1/${name}`, data }));
  await using desk = await LockDesk.serving({ "tool.tar": tarOf(...entries, link("v1/run", "readme")) });
  const command = [desk.url("/pub/tool.tar"), "out", "-x", "--strip-components", "1", ...LOCK];
  await desk.succeed(command);
  desk.forgetRequests();
  await desk.succeed(command);
  assert.deepEqual(desk.fetched, []);
  desk.edit("out/bin/tool", 500);
  await desk.fail(["verify", "set.lock", "-d", "out"], 3, /changed +bin\/tool/);
  await desk.fail(command, 3, /tool differs/);
  await desk.succeed(["-i", "set.lock", "-d", "out", "--repair"]);
  assertTree(desk, "out", { ...tree, run: "r" });
});

Deno.test("several starts on one volume all succeed, and fetch the bytes once", async () => {
  const tree = { "a.bin": sampleBytes(MiB), "b.bin": sampleBytes(MiB, 2) };
  await using desk = await LockDesk.serving(tree, { rate: 8 * MiB });
  const urls = Object.keys(tree).map((name) => desk.url(`/pub/${name}`));
  const commands = {
    "first": [...urls, ...LOCK],
    "locked": ["-i", "set.lock"],
    "plain": urls,
    "lone": [urls[0], "--wait"],
  };
  for (const [folder, command] of Object.entries(commands)) {
    const said = ["", "", ""];
    const start = (index: number) =>
      resultOf(desk.spawn([...command, "-d", folder]), (text) => said[index] = text);
    const files = folder === "lone" ? { "a.bin": tree["a.bin"] } : tree;
    desk.forgetRequests();
    desk.origin.options.hold = () =>
      said.filter((text) => text.includes("waiting for another haul")).length < 2;
    const first = start(0);
    await until(
      "the first start to hold its files",
      () => Object.keys(files).every((name) => existsSync(desk.path(`${folder}/${name}.downloading`))),
    );
    for (const { code, stderr } of await Promise.all([first, start(1), start(2)])) {
      assert.equal(code, 0, stderr);
    }
    assertTree(desk, folder, files);
    const whole = desk.origin.requests.filter(({ sent }) => sent === MiB);
    assert.ok(whole.length <= Object.keys(files).length, `${folder}: ${whole.length} whole replies`);
  }
});

Deno.test("a reply that states no length, and is shorter or longer than the lock says, is exit 3", async () => {
  await using desk = await LockDesk.serving({ a: sampleBytes(5000) }, { framing: "chunked", ranges: false });
  const command = [desk.url("/pub/a"), ...LOCK];
  await desk.succeed([...command, "-d", "one"]);
  for (const size of [4000, 6000]) {
    desk.serve({ a: sampleBytes(size) });
    await desk.fail([...command, "-d", "two"], 3, /--update/);
    assertTree(desk, "two", {});
  }
});

Deno.test("a lock takes no pipe or device for a file", POSIX, async () => {
  await using desk = await LockDesk.serving({ a: "a" });
  await desk.fail([desk.url("/pub/a"), "/dev/null", ...LOCK], 4, /null is a pipe or a device/);
  await desk.fail([desk.url("/pub/a"), "--lock", "-"], 2, /a lock has to be a file/);
  await desk.succeed(desk.folder);
  Deno.removeSync(desk.path("out/a"));
  await new Deno.Command("mkfifo", { args: [desk.path("out/a")] }).output();
  for (const way of ["--repair", "--update"]) {
    await desk.fail([...desk.folder, way], 1, /a is a pipe or a device/);
  }
});

Deno.test("a repair replaces a link that leads nowhere, and writes nothing through it", POSIX, async () => {
  await using desk = await LockDesk.serving({ a: "a" });
  await desk.succeed(desk.folder);
  Deno.removeSync(desk.path("out/a"));
  Deno.symlinkSync("../outside", desk.path("out/a"));
  await desk.succeed([...desk.folder, "--repair"]);
  assert.equal(Deno.lstatSync(desk.path("out/a")).isFile, true);
  assert.throws(() => Deno.lstatSync(desk.path("outside")), Deno.errors.NotFound);
});

Deno.test("a lock that has lost all its text does not pass for an empty list", async () => {
  await using desk = await LockDesk.serving();
  desk.put("set.lock", "");
  await desk.fail(["-i", "set.lock"], 2, /set\.lock is empty/);
});
