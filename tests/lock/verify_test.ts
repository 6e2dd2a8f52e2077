import assert from "node:assert/strict";
import { download, LockMismatchError, verify } from "../../src/mod.ts";
import { eventsIn, linesOf } from "../cli/desk.ts";
import { bytesOf, TREE } from "../resolve/support.ts";
import { hashOf, MiB, sampleBytes } from "../support/bytes.ts";
import { SAVED_AS } from "../text/saved.ts";
import { LockDesk } from "./support.ts";

const sumsOf = (tree, algorithm = "sha256") =>
  Object.entries(tree).map(([path, content]) => `${hashOf(bytesOf(content), algorithm)}  ./${path}\n`).join(
    "",
  );

Deno.test("verify reads every byte, names what differs, and neither asks nor changes anything", async () => {
  await using desk = await LockDesk.serving({
    "big.bin": sampleBytes(9 * MiB + 1),
    fine: "f",
    "sub/lost": "l",
  });
  await desk.succeed(["-R", desk.url("/pub/"), "out", "--lock", "out/set.lock"]);
  const command = ["verify", "out/set.lock", "-d", "out"];
  desk.put("out/sub/mine", "mine");
  desk.put("out/.haul-cache/0.json", "{}");
  for (let index = 0; index <= 20; index++) desk.put(`out/.git/${index}`, "");
  assert.match((await desk.succeed(command)).stderr, /^3 files ok, 2 extra/);
  desk.damage("out/big.bin", 9 * MiB);
  Deno.removeSync(desk.path("out/sub/lost"));
  desk.forgetRequests();
  const before = desk.texts();
  const { text } = await desk.fail(command, 3, /1 file ok, 1 changed, 1 missing, 2 extra/);
  const lines = linesOf(text).map((line) => line.replace(/ +/, " "));
  assert.deepEqual(lines, ["changed big.bin", "missing sub/lost", "extra .git/", "extra sub/mine"]);
  assert.deepEqual([desk.texts(), desk.origin.requests], [before, []]);
  const events = eventsIn((await desk.run([...command, "--json"])).text).filter(({ event }) =>
    event !== "hashing"
  );
  assert.deepEqual(events[1], { event: "file", path: "fine", status: "ok" });
  assert.partialDeepStrictEqual(events.at(-1), {
    event: "verified",
    ok: 1,
    changed: 1,
    missing: 1,
    extra: 2,
  });
});

Deno.test("a checksum file is read however it was saved, and a line that is cut is not passed over", async () => {
  await using desk = await LockDesk.serving();
  for (const [path, content] of Object.entries(TREE)) desk.put(`set/${path}`, content);
  const check = (content) => {
    desk.put("SUMS", content);
    return verify("SUMS", { cwd: desk.path(), dir: "set" });
  };
  const right = { ok: true, paths: Object.keys(TREE).map((path) => ({ path, status: "ok" })) };
  for (const [way, save] of Object.entries(SAVED_AS)) {
    assert.deepEqual(await check(save(sumsOf(TREE))), right, way);
  }
  assert.deepEqual(await check(sumsOf(TREE, "md5").replaceAll("/", "\\")), right);
  await assert.rejects(check(sumsOf(TREE).slice(1)), {
    code: "usage",
    message: /malformed checksum.*\.hidden/,
  });
  desk.put("set/a.txt.sha256", hashOf(bytesOf("b"), "sha256"));
  const { paths } = await verify(desk.path("set/a.txt.sha256"), { dir: desk.path("set") });
  assert.deepEqual(paths[0], { path: "a.txt", status: "changed" });
});

Deno.test("workers give each file of a large set its own verdict", async () => {
  const tree = Object.fromEntries(
    Array.from({ length: 30 }, (_, index) => [`f${index}`, sampleBytes(2 * MiB + index, index)]),
  );
  await using desk = await LockDesk.serving();
  for (const [path, content] of Object.entries(tree)) desk.put(path, content);
  desk.put("SUMS", sumsOf(tree));
  for (const name of ["f0", "f17"]) desk.damage(name, 2 * MiB - 1);
  const { text } = await desk.fail(["verify", "SUMS"], 3, /28 files ok/);
  assert.deepEqual(text.match(/f\d+/g), ["f0", "f17"]);
});

Deno.test("the library's download takes a lock", async () => {
  await using desk = await LockDesk.serving({ a: "first" });
  const cache = Deno.env.get("XDG_CACHE_HOME");
  Deno.env.set("XDG_CACHE_HOME", desk.path("cache"));
  try {
    const get = (dir: string) => download(desk.url("/pub/a"), { cwd: desk.path(), dir, lock: "set.lock" });
    assert.partialDeepStrictEqual([await get("one"), await get("one")], [{ size: 5, skipped: false }, {
      size: 5,
      skipped: true,
    }]);
    desk.serve({ a: "other" });
    await assert.rejects(get("two"), LockMismatchError);
  } finally {
    if (cache === undefined) Deno.env.delete("XDG_CACHE_HOME");
    else Deno.env.set("XDG_CACHE_HOME", cache);
  }
});
