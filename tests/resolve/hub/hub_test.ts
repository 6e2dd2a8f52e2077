import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { askedWait } from "../../../src/http/status.ts";
import { parseHubUrl } from "../../../src/resolve/hub/address.ts";
import { Desk, eventsIn, linesOf, POSIX } from "../../cli/desk.ts";
import { assertSameBytes, hashOf, MiB } from "../../support/bytes.ts";
import { reply } from "../../support/origin.ts";
import { BIG, RATE } from "../../support/scene.ts";
import { Hub, OTHER_TOKEN, TOKEN } from "../hub.ts";
import { assertTree, bytesOf, countOf, isolated, only, TREE } from "../support.ts";

const at = (desk: Desk, hub: Hub, own = {}) => ({
  env: isolated(desk.path("home"), { HF_ENDPOINT: `${hub.url}/`, ...own }),
});

Deno.test("hf:// URLs are read as the Hub's client reads them", () => {
  const read = (url: string) => Object.values(parseHubUrl(url)).join(" ");
  assert.equal(read("hf://a/b"), "models a/b main ");
  assert.equal(read("hf://datasets/a/b@v1/x/y@2 #.txt"), "datasets a/b v1 x/y@2 #.txt");
  assert.equal(read("hf://spaces/a/b@refs/pr/12/x/"), "spaces a/b refs/pr/12 x/");
  assert.equal(read("hf://models/a/b@refs/convert/parquet"), "models a/b refs/convert/parquet ");
  assert.equal(read("hf://a/b@fix%2Fone/x"), "models a/b fix/one x");
  for (
    const url of [
      "hf://",
      "hf://gpt2",
      "hf://datasets/a",
      "hf://a/b@",
      "hf://a/..",
      "hf://a/b/../c",
      "hf://a/b@..%2Fx",
      "hf://buckets/a/b",
    ]
  ) {
    assert.throws(() => parseHubUrl(url), { code: "usage" }, url);
  }
});

Deno.test("a repository, a folder, a file, a revision and globs each give their files", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE, { type: "datasets" });
  hub.commit({ new: "new" }, "refs/pr/1");
  const choices = [
    ["", [], TREE],
    ["/sub", [], { "a.txt": TREE["sub/a.txt"], "deep/b.bin": TREE["sub/deep/b.bin"] }],
    ["/.hidden", [], { ".hidden": "dot" }],
    ["@refs/pr/1", [], { new: "new" }],
    ["", ["--include", "*.txt", "--exclude", "two*"], only(TREE, (path) => path.endsWith("a.txt"))],
  ] as const;
  for (const [index, [rest, globs, tree]] of choices.entries()) {
    await desk.succeed([`hf://datasets/acme/tiny${rest}`, "-d", `${index}`, ...globs], at(desk, hub));
    assertTree(desk, `${index}`, tree);
  }
});

Deno.test("one commit serves the whole run, over several lines of a list", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({});
  let version = 0;
  hub.onRequest = () => {
    const text = `${version++}`;
    hub.commit({ a: text, "b.bin": text, "c/d": text, "c/e": text });
  };
  const stdin = "hf://acme/tiny/a\nhf://acme/tiny/b.bin\nhf://acme/tiny/c/ c\n";
  await desk.succeed([], { ...at(desk, hub), stdin });
  assert.deepEqual(desk.texts(), { a: "0", "b.bin": "0", "c/d": "0", "c/e": "0" });
});

Deno.test("a wrong bit fails an LFS file and a git file, and --failed brings them later", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE, { access: "private" });
  const options = at(desk, hub, { HF_TOKEN: TOKEN });
  for (const path of ["a.txt", "large.bin"]) {
    hub.spoiled.add(path);
    assert.equal((await desk.run([`hf://acme/tiny/${path}`], options)).code, 3);
  }
  assert.equal((await desk.run(["hf://acme/tiny", "out", "--failed", "failed"], options)).code, 1);
  assertTree(desk, "out", only(TREE, (path) => !hub.spoiled.has(path)));
  assert.equal(linesOf(desk.read("failed")).filter((line) => line.includes("hf://acme/tiny@")).length, 2);
  assert.ok(!desk.read("failed").includes(TOKEN));
  hub.spoiled.clear();
  hub.commit({});
  await desk.succeed(["-i", "failed"], options);
  assertTree(desk, "out", TREE);
});

Deno.test("each refusal by the Hub is one line with its way out", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE, { access: "gated" });
  const refusals = [
    ["acme/tiny", "", /is gated; ask for access at http.*HF_TOKEN/],
    ["acme/tiny/a.txt", OTHER_TOKEN, /token from HF_TOKEN has no access/],
    ["acme/tiny", "hf_revoked", /rejects the token from HF_TOKEN/],
    ["acme/other", "", /does not exist or is private/],
    ["acme/tiny@v9", TOKEN, /has no revision v9/],
    ["acme/tiny/sub/absent", TOKEN, /has no sub\/absent at main/],
    ["acme/tiny/absent/", TOKEN, /has no absent\/ at main/],
  ] as const;
  for (const [rest, HF_TOKEN, advice] of refusals) {
    const { code, stderr } = await desk.run([`hf://${rest}`], at(desk, hub, { HF_TOKEN }));
    assert.match(stderr, advice);
    assert.deepEqual([code, countOf(stderr, "error:"), desk.files()], [1, 1, []], stderr);
  }
});

Deno.test("the token comes from its file however that was saved, and only the Hub sees it", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE, { access: "private" });
  desk.write("home/hf/token", `\ufeff${TOKEN}\r\n`);
  const { stderr, text } = await desk.succeed(["hf://acme/tiny", "out", "--dump", "--json"], at(desk, hub));
  assertTree(desk, "out", TREE);
  assert.ok(!(stderr + text).includes(TOKEN));
  assert.deepEqual(hub.cdn.requests.filter(({ headers }) => headers.has("authorization")), []);
  const ends = eventsIn(text).filter(({ event }) => event === "end");
  assert.deepEqual(
    ends.map(({ url }) => url.replace(/^hf:\/\/acme\/tiny@\w{40}\//, "")).sort(),
    Object.keys(TREE).sort(),
  );
});

for (const hasNoCdn of [false, true]) {
  Deno.test(`a large file is split ${hasNoCdn ? "on a mirror that has no CDN" : "over one link of the CDN"}`, async () => {
    await using desk = await Desk.open();
    await using hub = await Hub.start({ "model.bin": BIG }, { hasNoCdn });
    const server = hasNoCdn ? hub.origin : hub.cdn;
    server.options.rate = RATE;
    const { stdout } = await desk.succeed(
      ["hf://acme/tiny/model.bin", "-", "--chunk-size", `${MiB}`],
      at(desk, hub),
    );
    assertSameBytes(stdout, BIG);
    assert.ok(server.requests.filter(({ status }) => status === 206).length >= 8);
    if (!hasNoCdn) assert.equal(hub.lookUps, 2);
  });
}

Deno.test("--hf-cache writes blobs and links, and the ref only once all are there", POSIX, async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({});
  const tree = { ...TREE, "copy/large.bin": TREE["large.bin"] };
  const commit = hub.commit(tree);
  const root = "home/hf/hub/models--acme--tiny";
  hub.spoiled.add("a.txt");
  assert.equal((await desk.run(["hf://acme/tiny", "--hf-cache"], at(desk, hub))).code, 1);
  assert.ok(!existsSync(desk.path(`${root}/refs`)));
  hub.spoiled.clear();
  await desk.succeed(["hf://acme/tiny", "--hf-cache"], at(desk, hub));
  assertTree(desk, `${root}/snapshots/${commit}`, tree);
  assert.equal(desk.read(`${root}/refs/main`), commit);
  assert.equal(desk.files(`${root}/blobs`).length, Object.keys(TREE).length);
  assert.equal(
    Deno.readLinkSync(desk.path(`${root}/snapshots/${commit}/copy/large.bin`)),
    `../../../blobs/${hashOf(bytesOf(TREE["large.bin"]), "sha256")}`,
  );
});

Deno.test("--hf-cache writes nothing through a link in a snapshot", POSIX, async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({});
  const snapshot = desk.path(`home/hf/hub/models--acme--tiny/snapshots/${hub.commit({ "sub/a": "a" })}`);
  for (const folder of [snapshot, desk.path("away")]) Deno.mkdirSync(folder, { recursive: true });
  Deno.symlinkSync(desk.path("away"), `${snapshot}/sub`);
  const { code, stderr } = await desk.run(["hf://acme/tiny", "--hf-cache"], at(desk, hub));
  assert.match(stderr, /sub is a link/);
  assert.deepEqual([code, desk.files("away")], [4, []]);
});

Deno.test("shards cover a repository once, though its branch moves between them", async () => {
  await using desk = await Desk.open();
  const tree = Object.fromEntries(Array.from({ length: 30 }, (_, index) => [`${index}`, "x"]));
  await using hub = await Hub.start(tree);
  const paths: string[] = [];
  for (const shard of ["0/3", "1/3", "2/3"]) {
    const { text } = await desk.succeed(["hf://acme/tiny", "--shard", shard, "--dry-run"], at(desk, hub));
    assert.notEqual(text, "");
    paths.push(...linesOf(text).map((line) => line.slice(11)));
    hub.commit(tree);
  }
  assert.deepEqual([paths.sort(), desk.files(), hub.lookUps], [Object.keys(tree).sort(), [], 0]);
});

Deno.test("a folder cannot be piped, nor checked against one hash", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE);
  for (const args of [["-"], ["--md5", "0".repeat(32)], ["--checksum", `md5:${"0".repeat(32)}`]]) {
    const { code, text, stderr } = await desk.run(["hf://acme/tiny/sub", ...args], at(desk, hub));
    assert.deepEqual([code, text, desk.files()], [2, "", []], stderr);
  }
});

Deno.test("--revision names the revision, and the run shows its commit", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({ a: "main" });
  const commit = hub.commit({ a: "other" }, "fix/one");
  const { stderr } = await desk.succeed(["hf://acme/tiny/a", "--revision", "fix/one"], at(desk, hub));
  assert.deepEqual([desk.read("a"), countOf(stderr, `hf://acme/tiny@fix/one is commit ${commit}`)], [
    "other",
    1,
  ]);
  assert.equal((await desk.run(["hf://acme/tiny@main", "--revision", "v1"], at(desk, hub))).code, 2);
  assert.equal(parseHubUrl(`hf://a/b@${commit}/x`, "main").revision, commit);
  assert.throws(() => parseHubUrl("hf://a/b", "../x"), { code: "usage" });
});

Deno.test("only the folders that an include can match are listed", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({ ...TREE, "other/x": "x" });
  const globs = ["a.t*", "sub/de*", "absent/*"].flatMap((glob) => ["--include", glob]);
  await desk.succeed(["hf://acme/tiny", "out", ...globs], at(desk, hub));
  assert.deepEqual(desk.files("out"), ["a.txt", "sub/deep/b.bin"]);
  const deep = hub.origin.requests.filter(({ query }) => query.get("recursive") === "true");
  assert.deepEqual(deep.map(({ path }) => path.split(/\w{40}/)[1]), ["/absent", "/sub/deep"]);
});

Deno.test("a saved login that has lapsed does not stop a public repository", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE);
  desk.write("home/hf/token", "hf_oauth_old");
  assert.equal(countOf((await desk.succeed(["hf://acme/tiny", "out"], at(desk, hub))).stderr, "warning:"), 1);
  assertTree(desk, "out", TREE);
  for (const access of ["private", "gated"] as const) {
    hub.options.access = access;
    assert.match(
      (await desk.run(["hf://acme/tiny", access], at(desk, hub))).stderr,
      /error: .*; run hf auth login/,
    );
  }
});

Deno.test("HF_HUB_DISABLE_IMPLICIT_TOKEN keeps every token back, and a refusal names it", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start(TREE, { access: "private" });
  const options = at(desk, hub, { HF_TOKEN: TOKEN, HF_HUB_DISABLE_IMPLICIT_TOKEN: "True" });
  assert.match((await desk.run(["hf://acme/tiny"], options)).stderr, /unset HF_HUB_DISABLE_IMPLICIT_TOKEN/);
  assert.deepEqual(hub.origin.requests.filter(({ headers }) => headers.has("authorization")), []);
});

Deno.test("a 429 waits for RateLimit's time only where no request is left", () => {
  const wait = (ratelimit: string) => askedWait(429, new Headers({ ratelimit }));
  assert.equal(wait('"resolvers";r=2900;t=240'), undefined);
  assert.equal(wait('"api";r=10;t=240, "resolvers";t=7;r=0'), 7000);
});

Deno.test(
  "--hf-cache prints the snapshot's path, and stores the whole listing of a pinned commit",
  POSIX,
  async () => {
    await using desk = await Desk.open();
    await using hub = await Hub.start({});
    const commit = hub.commit(TREE);
    const options = at(desk, hub, { SCRATCH: desk.path("scratch"), HF_HOME: "${SCRATCH}/$UNSET" });
    const root = "scratch/$UNSET/hub/models--acme--tiny";
    const path = desk.path(`${root}/snapshots/${commit}`);
    const args = [`hf://acme/tiny@${commit}`, "--hf-cache", "--include", "sub/*"];
    assert.equal((await desk.succeed(args, options)).text, `${path}\n`);
    const { format_version, files } = JSON.parse(desk.read(`${root}/trees/${commit}.json`));
    assert.deepEqual([format_version, Object.keys(files).sort()], [1, Object.keys(TREE).sort()]);
    assert.equal(files["large.bin"].lfs_sha256, hashOf(bytesOf(TREE["large.bin"]), "sha256"));
    const { text } = await desk.succeed([...args, "--json"], options);
    assert.deepEqual(eventsIn(text).at(-1), { event: "snapshot", path, commit });
  },
);

Deno.test("--update asks for smaller ranges where the CDN caps the length of a reply", async () => {
  await using desk = await Desk.open();
  await using hub = await Hub.start({ "model.bin": BIG });
  hub.cdn.options.faults!.unshift((request, next) => {
    const { start, end } = request.range ?? { start: 0, end: request.method === "HEAD" ? 0 : BIG.length };
    return end - start > MiB ? reply(400) : next(request);
  });
  desk.write("model.bin", "older");
  await desk.succeed(["hf://acme/tiny", "--update"], at(desk, hub));
  desk.assertHolds("model.bin", BIG);
});
