import assert from "node:assert/strict";
import { eventsIn, linesOf, POSIX } from "../cli/desk.ts";
import { Hub } from "../resolve/hub.ts";
import { assertTree } from "../resolve/support.ts";
import { tarOf } from "../sink/extract/support.ts";
import { damaged, MiB, sampleBytes } from "../support/bytes.ts";
import { reply } from "../support/origin.ts";
import { indexOf, indexPages, LOCK, LockDesk } from "./support.ts";

const BIG = sampleBytes(MiB);
const OLD = { same: "same", "edit.bin": BIG, "sub/gone": "gone", "sub/stays": "stays" };
/** The edit keeps the size, the date and the first 64 KiB. */
const NEW = { same: "same", "edit.bin": damaged(BIG, MiB / 2), "sub/new": "new", "sub/stays": "stays" };
const UPDATE = ["--update", "--delete"];

async function locked(tree = OLD) {
  const desk = await LockDesk.serving(tree);
  await desk.succeed(desk.folder);
  return desk;
}

Deno.test("an update fetches only what changed, names what is gone, and writes the lock that a first run would", async () => {
  await using desk = await locked();
  desk.serve(NEW);
  const { stderr } = await desk.succeed([...desk.folder, "--update"]);
  assert.match(stderr, /gone is gone from the source.*--delete/);
  assert.deepEqual(desk.fetched, ["edit.bin", "sub/new"]);
  assertTree(desk, "out", { ...OLD, ...NEW });
  await desk.succeed(["-R", desk.url("/pub/"), "fresh", "--lock", "fresh.lock"]);
  assert.equal(desk.read("set.lock"), desk.read("fresh.lock"));
});

Deno.test("an update of a repository asks only for the files that changed", async () => {
  await using desk = await LockDesk.serving();
  await using hub = await Hub.start(OLD);
  desk.env.HF_ENDPOINT = hub.url;
  await desk.succeed(["hf://acme/tiny", "out", ...LOCK]);
  const commit = hub.commit(NEW);
  hub.origin.requests.length = 0;
  await desk.succeed(["hf://acme/tiny", "out", ...LOCK, ...UPDATE]);
  const asked = hub.origin.requests.flatMap(({ path }) => path.split(`/resolve/${commit}/`)[1] ?? []);
  assert.deepEqual([...new Set(asked)].sort(), ["edit.bin", "sub/new"]);
  assertTree(desk, "out", NEW);
  await desk.succeed(["hf://acme/tiny", "fresh", "--lock", "fresh.lock"]);
  assert.equal(desk.read("set.lock"), desk.read("fresh.lock"));
});

Deno.test("a dry run prints the differences alone, and changes nothing", async () => {
  await using desk = await locked();
  desk.serve(NEW);
  const before = desk.texts();
  const { text, stderr } = await desk.succeed([...desk.folder, ...UPDATE, "--dry-run"]);
  const lines = linesOf(text).map((line) => line.replaceAll("\\", "/").split(/ +/).join(" "));
  assert.deepEqual(lines, ["changed out/edit.bin", "new out/sub/new", "delete out/sub/gone"]);
  assert.deepEqual([stderr, desk.fetched, desk.texts()], ["", [], before]);
});

Deno.test("--delete spares edits, the user's own files and what a glob now leaves out", async () => {
  await using desk = await locked({ a: "a", edited: "e", "old/deep/x": "x", "left.log": "l" });
  desk.damage("out/edited", 0);
  desk.put("out/mine", "mine");
  desk.serve({ a: "a" });
  const { text } = await desk.succeed([...desk.folder, ...UPDATE, "--exclude", "*.log", "--json"]);
  assertTree(desk, "out", { a: "a", edited: "d", mine: "mine", "left.log": "l" });
  assert.throws(() => Deno.statSync(desk.path("out/old")), Deno.errors.NotFound);
  const kinds = eventsIn(text).filter(({ event }) => event === "change").map(({ kind }) => kind);
  assert.deepEqual(kinds.sort(), ["deleted", "edited", "excluded"]);
});

Deno.test("--delete follows no link", POSIX, async () => {
  await using desk = await locked({ a: "a", b: "b", "sub/x": "x" });
  for (const name of ["sub", "b"]) {
    Deno.renameSync(desk.path(`out/${name}`), desk.path(`moved-${name}`));
    Deno.symlinkSync(`../moved-${name}`, desk.path(`out/${name}`));
  }
  desk.serve({ a: "a" });
  await desk.succeed([...desk.folder, ...UPDATE]);
  assert.deepEqual([desk.read("out/sub/x"), desk.read("out/b")], ["x", "b"]);
});

Deno.test("a listing that fails, or is suddenly empty, changes nothing", async () => {
  await using desk = await locked();
  const before = [desk.texts("out"), desk.read("set.lock")];
  desk.serve({ ...OLD, same: "other" });
  const pages = [
    reply(403),
    reply(200, { "content-type": "text/html" }, "Back soon"),
    indexOf("/pub/sub/", []),
  ];
  for (const page of pages) {
    desk.origin.options.faults = [
      (request, next) => request.path === "/pub/sub/" ? page : next(request),
      indexPages,
    ];
    await desk.fail([...desk.folder, ...UPDATE], 1, /sub/);
    assert.deepEqual([desk.texts("out"), desk.read("set.lock")], before);
  }
});

Deno.test("a download that fails keeps the old lock, and deletes nothing", async () => {
  await using desk = await locked();
  const lock = desk.read("set.lock");
  desk.serve(NEW);
  desk.origin.options.faults.unshift((request, next) =>
    request.path.endsWith("/new") ? reply(404) : next(request)
  );
  await desk.fail([...desk.folder, ...UPDATE], 1, /404/);
  assert.deepEqual([desk.read("set.lock"), desk.read("out/sub/gone")], [lock, "gone"]);
});

Deno.test("--delete needs a lock, an update and a list that is not empty", async () => {
  await using desk = await locked();
  await desk.fail(["-R", desk.url("/pub/"), ...UPDATE], 2, /--lock/);
  await desk.fail([...desk.folder, "--delete"], 2, /--update/);
  await desk.fail(["-i", "-", "-d", "out", ...LOCK, ...UPDATE], 2, /empty/, { stdin: "" });
  assertTree(desk, "out", OLD);
});

Deno.test("a file that becomes a folder is followed, and the reverse, but only with --delete", async () => {
  await using desk = await locked({ a: "file", "b/in": "in" });
  desk.serve({ "a/in": "in", b: "file" });
  await desk.fail([...desk.folder, "--update"], 1, /a is now a folder at the source; add --delete/);
  await desk.succeed([...desk.folder, ...UPDATE]);
  assertTree(desk, "out", { "a/in": "in", b: "file" });
});

Deno.test("a file that its server names keeps that name from other files", async () => {
  await using desk = await LockDesk.serving({ one: "1", two: "2" }, {
    headers: { "content-disposition": "attachment; filename=data.txt" },
  });
  const [one, two] = [desk.url("/pub/one"), desk.url("/pub/two")];
  await desk.succeed([one, "-d", "out", ...LOCK]);
  desk.forgetRequests();
  await desk.succeed([one, two, "-d", "out", ...LOCK, ...UPDATE]);
  assert.deepEqual([desk.fetched, desk.read("out/data.txt")], [["two"], "1"]);
  assert.deepEqual(Object.values(desk.texts("out")).sort(), ["1", "2"]);
});

Deno.test("a new version of an archive replaces the files of the old one", async () => {
  const packed = (tree) => tarOf(...Object.entries(tree).map(([name, data]) => ({ name, data })));
  await using desk = await LockDesk.serving({ "v1.tar": packed(OLD), "v2.tar": packed(NEW) });
  const command = (version: string) => [desk.url(`/pub/${version}.tar`), "out", "-x", ...LOCK, ...UPDATE];
  await desk.succeed(command("v1"));
  await desk.succeed(command("v2"));
  assertTree(desk, "out", NEW);
  desk.forgetRequests();
  await desk.succeed(command("v2"));
  assert.deepEqual(desk.fetched, []);
});

Deno.test("a file of the source does not take the place of a lock inside the folder", async () => {
  await using desk = await LockDesk.serving({ "x.tar": tarOf({ name: "a", data: "a" }) });
  const commands = {
    out: ["-R", desk.url("/pub/"), "out", "--lock", "out/set.lock"],
    unpacked: [desk.url("/pub/x.tar"), "-x", "-d", "unpacked", "--lock", "unpacked/set.lock"],
  };
  for (const command of Object.values(commands)) await desk.succeed(command);
  desk.serve({ "x.tar": tarOf({ name: "set.lock", data: "theirs" }), "set.lock": "theirs" });
  for (const [folder, command] of Object.entries(commands)) {
    const before = desk.read(`${folder}/set.lock`);
    await desk.fail([...command, ...UPDATE], 2, /a file of its own at .*set\.lock/);
    assert.equal(desk.read(`${folder}/set.lock`), before);
  }
});

Deno.test("another name for a lone file does not make the first one gone", async () => {
  await using desk = await LockDesk.serving({ tool: "tool" });
  await desk.succeed([desk.url("/pub/tool"), "out/first", ...LOCK]);
  await desk.succeed([desk.url("/pub/tool"), "out/second", ...LOCK, ...UPDATE]);
  assertTree(desk, "out", { first: "tool", second: "tool" });
});

Deno.test("a page in place of a list deletes only the files that answer 404", async () => {
  await using desk = await LockDesk.serving({ a: "a", "help.pdf": "help" });
  const command = ["-i", desk.url("/pub/list"), "-d", "out", ...LOCK];
  const page = '<!doctype html><p>Back soon. <a href="help.pdf">Help</a>';
  desk.serve({ a: "a", list: desk.url("/pub/a") });
  await desk.succeed(command);
  desk.serve({ a: "a", "help.pdf": "help", list: page });
  await desk.fail(
    [...command, ...UPDATE],
    1,
    /a is no longer listed, but its URL answers 200.*without --delete/,
  );
  assertTree(desk, "out", { a: "a" });
  desk.serve({ "help.pdf": "help", list: page });
  await desk.succeed([...command, ...UPDATE]);
  assertTree(desk, "out", { "help.pdf": "help" });
});

Deno.test("an incomplete index deletes nothing when the folder is reached through a redirect", async () => {
  await using desk = await LockDesk.serving({ a: "a", b: "b" });
  const command = ["-R", desk.url("/latest/"), "out", ...LOCK];
  const { faults } = desk.origin.options;
  faults.unshift((request, next) =>
    request.path === "/latest/" ? reply(302, { location: "/pub/" }) : next(request)
  );
  await desk.succeed(command);
  faults.unshift((request, next) => request.path === "/pub/" ? indexOf("/pub/", ["a"]) : next(request));
  await desk.fail([...command, ...UPDATE], 1, /b is no longer listed/);
  assertTree(desk, "out", { a: "a", b: "b" });
});

Deno.test("a file keeps its permissions when it is repaired or updated", POSIX, async () => {
  await using desk = await locked({ tool: "one" });
  const mode = () => Deno.statSync(desk.path("out/tool")).mode & 0o777;
  Deno.chmodSync(desk.path("out/tool"), 0o750);
  desk.damage("out/tool", 0);
  await desk.succeed([...desk.folder, "--repair"]);
  assert.deepEqual([desk.read("out/tool"), mode()], ["one", 0o750]);
  desk.serve({ tool: "second" });
  await desk.succeed([...desk.folder, "--update"]);
  assert.deepEqual([desk.read("out/tool"), mode()], ["second", 0o750]);
});
