import assert from "node:assert/strict";
import { Desk, linesOf, POSIX } from "../cli/desk.ts";
import { hashOf, MiB } from "../support/bytes.ts";
import { connectionLimit, deliver, refuse, serve, when } from "../support/origin/faults.ts";
import { BIG, isHalfway, LATER, PATCHED, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { echo, echoed, numbered } from "./support.ts";

const sha256 = (text: string) => hashOf(new TextEncoder().encode(text), "sha256");

Deno.test("a failure or a bad line is reported, and the rest still runs", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const stdin = [desk.url("/a"), desk.url("/gone"), "ftp://example.test/x", desk.url("/b")].join("\n");
  const { code, stderr } = await desk.run([], { stdin });
  assert.deepEqual([code, desk.texts()], [1, echoed(["/a", "/b"])]);
  assert.match(stderr, /^error: stdin line 3: /m);
  assert.match(stderr, /^error: .*\/gone.*404/m);
  assert.match(linesOf(stderr).at(-1)!, /^2 files downloaded .*, 1 failed, 1 bad line$/);
});

Deno.test("a second run skips what is whole and resumes what is not", POSIX, async () => {
  await using desk = await Desk.open({
    linkRate: 4 * MiB,
    hold: (request, origin) => request.path === "/big.bin" && origin.bytesSent > 6 * MiB,
  });
  const args = [desk.small, desk.big, "-c", "2"];
  const isTime = () =>
    desk.files().includes("small.bin") && isHalfway(desk.origin.bytesSent, desk.path("big.bin.downloading"));
  await desk.interrupt(args, () => until("one file and a half", isTime));
  desk.origin.options.hold = undefined;
  assert.deepEqual(desk.files(), ["big.bin.downloading", "big.bin.downloading.json", "small.bin"]);
  assert.match((await desk.succeed(args)).stderr, /resuming[^]*1 file downloaded .*, 1 already here/);
  assert.deepEqual(desk.files(), ["big.bin", "small.bin"]);
  desk.assertHolds("big.bin", BIG);
  desk.assertHolds("small.bin", SMALL);
});

Deno.test("--failed writes a list that ends as a good run would have", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const job = { url: desk.url("/no/j"), output: "j #1", dir: "sub", headers: { "X-Key": "k" } };
  const stdin = [
    desk.url("/same"),
    desk.url("/no/same"),
    desk.url("/no/2/same?name=told.txt"),
    `${desk.url("/no/p")} with space.txt`,
    JSON.stringify({ ...job, checksum: `sha256:${sha256("/no/j")}` }),
  ].join("\n");
  await desk.succeed(["-d", "good"], { stdin });
  desk.origin.options.faults = [when(({ path }) => path.startsWith("/no"), refuse(403)), echo];
  assert.equal((await desk.run(["-d", "out", "--failed", "failed"], { stdin })).code, 1);
  assert.equal(linesOf(desk.read("failed")).length, 4);
  desk.origin.options.faults = [echo];
  await desk.succeed(["-d", "out", "-i", "failed", "--failed", "failed"]);
  assert.deepEqual([desk.texts("out"), desk.read("failed")], [desk.texts("good"), ""]);
  assert.equal(desk.origin.requests.findLast(({ path }) => path === "/no/j")!.headers.get("x-key"), "k");
  await desk.succeed(["-i", "failed"]);
});

Deno.test("a run that stops early never replaces the list that it reads", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const list = ["/gone", ...numbered(5)].map((path) => desk.url(path)).join("\n");
  desk.write("list", list);
  for (const input of ["./list", "-"]) {
    const flags = ["--failed", "list", "--fail-fast", "--max-concurrent-files", "1"];
    const { stderr } = await desk.run(["-i", input, ...flags], { stdin: list });
    assert.match(stderr, /list is left as it was/);
    assert.deepEqual(desk.texts(), { list });
  }
});

Deno.test("--fail-fast stops at the first failure, with stdin still open", async () => {
  const slow = when(({ path }) => path !== "/gone", deliver({ delay: 600_000 }));
  await using desk = await Desk.open({ faults: [slow, echo] });
  const child = desk.spawn(["--fail-fast", "--max-concurrent-files", "2", "--failed", "failed"], {
    stdin: "piped",
  });
  const list = ["/first", "/gone", ...numbered(20)].map((path) => `${desk.url(path)}\n`).join("");
  await child.stdin.getWriter().write(new TextEncoder().encode(list));
  const { code, stderr } = await child.output();
  assert.deepEqual([code, desk.texts()], [1, { failed: `${desk.url("/gone")}\n` }]);
  assert.match(new TextDecoder().decode(stderr), /1 failed, \d+ not finished/);
  assert.ok(desk.origin.requests.length <= 2);
});

Deno.test("--checksum SUMS covers every file: right, wrong and unlisted", async () => {
  const sums = `${sha256("/right")}  right\n${sha256("other")}  wrong\n`;
  await using desk = await Desk.open({ files: { "/gone/SUMS": sums }, faults: [echo] });
  desk.write("SUMS", sums);
  const urls = ["/right", "/wrong", "/unlisted"].map((path) => desk.url(path));
  for (const [dir, source] of [["a", "SUMS"], ["b", desk.url("/gone/SUMS")]]) {
    const { code, stderr } = await desk.run([...urls, "--checksum", source, "-d", dir]);
    assert.deepEqual([code, desk.texts(dir)], [1, { right: "/right" }]);
    assert.match(stderr, /^error: .*wrong.*mismatch/m);
    assert.match(stderr, /^error: .*unlisted/m);
  }
  assert.equal(desk.origin.requests.filter(({ path }) => path === "/gone/SUMS").length, 1);
  assert.equal((await desk.run([...urls, "--checksum", "none", "-d", "c"])).code, 2);
});

Deno.test("a list's mirrors, sizes and hashes are used", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const file = (name: string, extra: string) =>
    `<file name="${name}">${extra}<url>${desk.url("/gone")}</url><url>${desk.url("/m")}</url></file>`;
  const stdin = `<metalink xmlns="urn:ietf:params:xml:ns:metalink">${
    file("sub/good", `<size>2</size><hash type="sha-256">${sha256("/m")}</hash>`) +
    file("size", "<size>3</size>") + file("hash", `<hash type="sha-256">${sha256("")}</hash>`) +
    file("../up", "")
  }</metalink>`;
  assert.deepEqual([(await desk.run(["-d", "out"], { stdin })).code, desk.texts()], [1, {
    "out/sub/good": "/m",
  }]);
});

Deno.test("an unreadable list is exit 2", async () => {
  await using desk = await Desk.open();
  for (const stdin of ["<!doctype html><html></html>", "just some words\n", '["a"]']) {
    const { code, stderr } = await desk.run([], { stdin });
    assert.deepEqual([code, desk.files()], [2, []], stderr);
  }
});

Deno.test("every file arrives from a host that answers a third request with 403", async () => {
  const paths = numbered(30);
  await using desk = await Desk.open({
    faults: [connectionLimit(2, refuse(403)), deliver({ bodyDelay: 20 }), echo],
  });
  await desk.succeed(paths.map((path) => desk.url(path)));
  assert.deepEqual(desk.texts(), echoed(paths));
  assert.ok(desk.origin.requests.some(({ status }) => status === 403));
});

Deno.test("files that are always forbidden fail in a few requests, and the others arrive", async () => {
  const [open, secret] = [numbered(10), numbered(3, "/secret")];
  const faults = [when(({ path }) => secret.includes(path), refuse(403)), deliver({ bodyDelay: 100 }), echo];
  await using desk = await Desk.open({ faults });
  const { code, stderr } = await desk.run([...open, ...secret].map((path) => desk.url(path)));
  assert.deepEqual([code, desk.texts()], [1, echoed(open)]);
  assert.equal(stderr.match(/^error: .*403/gm)?.length, 3);
  assert.ok(desk.origin.requests.length <= open.length + 10 * secret.length);
});

Deno.test("--update fetches what is new or changed, and next to nothing of the rest", async () => {
  await using desk = await Desk.open({ files: { "/same": BIG, "/edited": BIG, "/grown": "1" } });
  const urls = () => Object.keys(desk.origin.options.files!).map((path) => desk.url(path));
  await desk.succeed(urls());
  Object.assign(desk.origin.options.files!, { "/grown": "12", "/new": "3" });
  desk.origin.options.faults = [when(({ path }) => path === "/edited", serve(PATCHED, LATER))];
  const since = desk.origin.requests.length;
  assert.match((await desk.succeed([...urls(), "-N"])).stderr, /3 files downloaded .*, 1 already here/);
  assert.deepEqual([desk.files(), desk.read("grown")], [["edited", "grown", "new", "same"], "12"]);
  desk.assertHolds("edited", PATCHED);
  const unchanged = desk.origin.requests.slice(since).filter(({ path }) => path === "/same");
  assert.deepEqual(unchanged.map(({ sent }) => sent < MiB / 8), [true]);
});

Deno.test("a listed name that is another's partial file costs neither its bytes", async () => {
  for (const name of ["y.downloading", "y.downloading.json"]) {
    await using desk = await Desk.open({ files: { "/1": SMALL, "/2": BIG } });
    const stdin = `${desk.url("/1")} ${name}\n${desk.url("/2")} y\n`;
    await desk.succeed(["--max-concurrent-files", "1"], { stdin });
    assert.equal(desk.files().length, 2);
    desk.assertHolds("y", BIG);
    desk.assertHolds(desk.files()[1], SMALL);
  }
});
