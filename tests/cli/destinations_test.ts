import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { hashOf, MiB } from "../support/bytes.ts";
import { isInstalled } from "../support/cli.ts";
import { namesIn } from "../support/folder.ts";
import { LAST_MODIFIED } from "../support/origin.ts";
import { holdAfter } from "../support/origin/faults.ts";
import { BIG, isHalfway, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { Desk, linesOf, POSIX } from "./desk.ts";

const PLACES: [args: string[], path: string][] = [
  [[], "small.bin"],
  [["new/name.dat"], "new/name.dat"],
  [["new/"], "new/small.bin"],
  [["old"], "old/small.bin"],
  [["-o", "with space.bin"], "with space.bin"],
  [["-d", "a/b"], "a/b/small.bin"],
  [["-d", "a", "-o", "b/c"], "a/b/c"],
  [["--", "-odd"], "-odd"],
];

for (const [args, path] of PLACES) {
  Deno.test(`haul URL ${args.join(" ")} saves ${path} and nothing else`, async () => {
    await using desk = await Desk.open();
    Deno.mkdirSync(desk.path("old"));
    const { text, stderr } = await desk.succeed([desk.small, ...args]);
    assert.deepEqual([desk.files(), text, desk.origin.requests.length], [[path], "", 1]);
    assert.match(linesOf(stderr).at(-1)!, /^saved .*: 40\.0 KiB in /);
    desk.assertHolds(path, SMALL);
    assert.deepEqual(Deno.statSync(desk.path(path)).mtime, new Date(LAST_MODIFIED));
  });
}

Deno.test("the name from Content-Disposition stays inside the folder", async () => {
  await using desk = await Desk.open({
    headers: { "content-disposition": 'attachment; filename="../up.bin"' },
  });
  await desk.succeed([desk.small, "-d", "in"]);
  assert.deepEqual(desk.files(), ["in/up.bin"]);
});

Deno.test("another file is kept without -f, replaced with it, and then skipped", async () => {
  await using desk = await Desk.open();
  desk.write("small.bin", "mine");
  const refused = await desk.run([desk.small]);
  assert.deepEqual([refused.code, desk.texts()], [4, { "small.bin": "mine" }]);
  assert.match(refused.stderr, /replace it with --update or --force$/m);
  await desk.succeed([desk.small, "-f"]);
  desk.assertHolds("small.bin", SMALL);
  assert.match((await desk.succeed([desk.small])).stderr, /already here/);
});

/** Interrupts the download of big.bin halfway. */
async function leaveHalf(desk: Desk, ...args: string[]) {
  desk.origin.options.linkRate = 4 * MiB;
  desk.origin.options.hold = holdAfter(6 * MiB);
  const folder = args.includes("--parts-dir") ? args[args.indexOf("--parts-dir") + 1] : desk.path();
  const half = () =>
    until("half of the file", () => isHalfway(desk.origin.bytesSent, `${folder}/big.bin.downloading`));
  const result = await desk.interrupt([desk.big, "-c", "2", ...args], half);
  await until("the connections to close", () => desk.origin.active === 0);
  desk.origin.options.linkRate = 8 * MiB;
  desk.origin.options.hold = undefined;
  desk.origin.bytesSent = 0;
  return result;
}

Deno.test("after Ctrl-C the same command carries on, and the hash covers both runs", POSIX, async () => {
  await using desk = await Desk.open();
  assert.match((await leaveHalf(desk)).stderr, /run the same command/);
  assert.deepEqual(desk.files(), ["big.bin.downloading", "big.bin.downloading.json"]);
  assert.match((await desk.succeed([desk.big, "--sha512", hashOf(BIG)])).stderr, /resuming[^]*verified/);
  assert.deepEqual(desk.files(), ["big.bin"]);
  desk.assertHolds("big.bin", BIG);
});

Deno.test("--no-resume neither keeps nor uses partial files", POSIX, async () => {
  await using desk = await Desk.open();
  assert.doesNotMatch((await leaveHalf(desk, "--no-resume")).stderr, /carry on/);
  assert.deepEqual(desk.files(), []);
  await leaveHalf(desk);
  await desk.succeed([desk.big, "--no-resume"]);
  assert.ok(desk.origin.bytesSent >= BIG.length);
  assert.deepEqual(desk.files(), ["big.bin"]);
  desk.assertHolds("big.bin", BIG);
});

const hasSecondFileSystem = existsSync("/dev/shm") &&
  Deno.statSync("/dev/shm").dev !== Deno.statSync(Deno.env.get("TMPDIR") ?? "/tmp").dev;

for (const dir of [undefined, "/dev/shm"]) {
  const ignore = POSIX.ignore || (dir !== undefined && !hasSecondFileSystem);
  Deno.test(`--parts-dir on ${dir ? "another" : "the same"} file system`, { ignore }, async () => {
    await using desk = await Desk.open();
    const parts = Deno.makeTempDirSync({ dir, prefix: "haul-test-" });
    using _removal = { [Symbol.dispose]: () => Deno.removeSync(parts, { recursive: true }) };
    const args = ["--parts-dir", `${parts}/new`, "-d", "out"];
    await leaveHalf(desk, ...args);
    assert.deepEqual(desk.files(), []);
    assert.deepEqual(namesIn(`${parts}/new`), ["big.bin.downloading", "big.bin.downloading.json"]);
    assert.match((await desk.succeed([desk.big, ...args])).stderr, /resuming/);
    assert.deepEqual([desk.files(), namesIn(`${parts}/new`)], [["out/big.bin"], []]);
    desk.assertHolds("out/big.bin", BIG);
    assert.deepEqual(Deno.statSync(desk.path("out/big.bin")).mtime, new Date(LAST_MODIFIED));
  });
}

Deno.test("--fsync saves the file", async () => {
  await using desk = await Desk.open();
  await desk.succeed([desk.big, "--fsync"]);
  desk.assertHolds("big.bin", BIG);
});

Deno.test("--fsync flushes before the rename", { ignore: !isInstalled("strace") }, async () => {
  await using desk = await Desk.open();
  const wrapper = ["strace", "-fqqy", "-o", "trace", "-e", "trace=/^(f(data)?sync|rename.*)$"];
  await desk.succeed([desk.small, "--fsync"], { wrapper });
  assert.match(desk.read("trace"), /sync\(.*small\.bin\.downloading[^]*rename.*small\.bin/);
});

Deno.test("--dry-run shows where DEST would put the file", async () => {
  await using desk = await Desk.open();
  const places = {
    "": "small.bin",
    "a.bin": "a.bin",
    "a/": "a/small.bin",
    "a.bin -d b": "b/a.bin",
    "a --keep-paths": "a/small.bin",
  };
  for (const [words, path] of Object.entries(places)) {
    const { text } = await desk.succeed([desk.small, "--dry-run", ...words.split(" ").filter(Boolean)]);
    assert.deepEqual([text.trim(), desk.files()], [path, []]);
  }
});
