import assert from "node:assert/strict";
import { Desk } from "../cli/desk.ts";
import { KiB, MiB, sampleBytes } from "../support/bytes.ts";
import { resultOf } from "../support/cli.ts";
import { startOrigin } from "../support/origin.ts";
import { awaitCrowd, deliver, serve, when } from "../support/origin/faults.ts";
import { BIG } from "../support/scene.ts";
import { until } from "../support/wait.ts";
import { echo, echoed, numbered } from "./support.ts";

const listOf = (source: { url(path: string): string }, paths: string[]) =>
  paths.map((path) => `${source.url(path)}\n`).join("");

Deno.test("URLs as words, on stdin, with -i and with multifile are the same batch", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const paths = numbered(3);
  const stdin = listOf(desk, paths);
  desk.write("list", stdin);
  const forms = [paths.map((path) => desk.url(path)), [], ["-i", "-"], ["-i", "list"], ["multifile", "list"]];
  for (const [index, form] of forms.entries()) {
    const { text, stderr } = await desk.succeed([...form, "-d", `out${index}`], { stdin });
    assert.deepEqual([desk.texts(`out${index}`), text], [echoed(paths), ""]);
    assert.match(stderr, /^3 files downloaded \(21 B in .*\)$/m);
  }
});

Deno.test("downloads finish while stdin is still open, also those that the server names", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const child = desk.spawn([], { stdin: "piped" });
  const writer = child.stdin.getWriter();
  for (const [path, name] of [["/a.txt", "a.txt"], ["/get?name=b.txt", "b.txt"]]) {
    await writer.write(new TextEncoder().encode(listOf(desk, [path])));
    await until(name, () => desk.files().includes(name));
  }
  await writer.close();
  assert.equal((await resultOf(child)).code, 0);
});

Deno.test("a list that trickles in without a pause does not hold back the names from servers", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const writer = desk.spawn([], { stdin: "piped" }).stdin.getWriter();
  const line = new TextEncoder().encode(listOf(desk, ["/get?name=told.txt"]));
  await until("the file", () => writer.write(line).then(() => desk.files().includes("told.txt")));
});

for (const [flag, most] of [["--max-conn-per-host", 4], ["--max-concurrent-files", 3]] as const) {
  Deno.test(`${flag} ${most}: one request a small file, on reused connections`, async () => {
    await using desk = await Desk.open({ faults: [awaitCrowd(most), echo], delay: 10 });
    await desk.succeed([flag, `${most}`], { stdin: listOf(desk, numbered(200)) });
    assert.deepEqual(desk.texts(), echoed(numbered(200)));
    assert.deepEqual([desk.origin.requests.length, desk.origin.peakActive], [200, most]);
    assert.ok(desk.origin.connections <= 3 * most, `${desk.origin.connections} connections`);
  });
}

Deno.test("large files share the host's budget, and the last takes it up", async () => {
  const faults = [when(({ path }) => path.startsWith("/big"), serve(BIG)), echo];
  await using desk = await Desk.open({ faults, rate: MiB, delay: 20 });
  const last = () => desk.origin.requests.filter(({ path }) => path === "/big2");
  desk.origin.options.hold = ({ path, sent }) => path === "/big2" && sent > 3 * MiB && last().length < 3;
  await desk.succeed(["--max-conn-per-host", "6"], {
    stdin: listOf(desk, ["/big1", ...numbered(60), "/big2"]),
  });
  assert.ok(last().length >= 3, `${last().length} requests`);
  // A worker thread may close a connection just after the one that replaces it has opened.
  assert.ok(desk.origin.peakFlowing <= 6 + 2, `${desk.origin.peakFlowing} at once`);
  for (const name of ["big1", "big2"]) desk.assertHolds(name, BIG);
});

Deno.test("one --limit-rate covers all files of a batch", async () => {
  await using desk = await Desk.open({ faults: [serve(sampleBytes(50 * KiB))] });
  await desk.succeed(["--limit-rate", "2MiB", "--max-concurrent-files", "4"], {
    stdin: listOf(desk, numbered(80)),
  });
  const { requests } = desk.origin;
  const allowed = (requests[79].time - requests[0].time) / 1000 * 2 * MiB + MiB / 2;
  assert.ok((80 - 4) * 50 * KiB <= allowed);
});

for (const flags of [[], ["--max-concurrent-files", "4"]]) {
  Deno.test(`a silent host at the top of the list holds up no other [${flags.join(" ")}]`, async () => {
    await using desk = await Desk.open({ faults: [echo] });
    await using silent = await startOrigin({ faults: [deliver({ delay: 600_000 })] });
    const stdin = listOf(silent, numbered(300, "/slow")) + listOf(desk, numbered(50));
    desk.spawn([...flags, "--timeout", "10m"], { stdin });
    await until(
      "the other host's files",
      () => desk.files().filter((name) => name.endsWith("txt")).length === 50,
    );
  });
}

Deno.test("a dead host fails its own files and no other", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const dead = await startOrigin();
  await dead.die();
  const { code, stderr } = await desk.run([], {
    stdin: listOf(dead, numbered(400, "/d")) + listOf(desk, numbered(20)),
  });
  assert.deepEqual([code, desk.texts()], [1, echoed(numbered(20))]);
  assert.match(stderr, /^20 files downloaded .*, 400 failed$/m);
});

Deno.test("a host that only takes time to answer gets more than 40 requests at once, unless a limit is given", async () => {
  await using desk = await Desk.open({ faults: [echo], delay: 150 });
  const stdin = listOf(desk, numbered(5000));
  await desk.interrupt(["-d", "grown"], () => until("growth", () => desk.origin.peakActive > 60), { stdin });
  await until("the requests to end", () => desk.origin.active === 0);
  desk.origin.peakActive = 0;
  desk.origin.options.faults = [awaitCrowd(50), echo];
  await desk.succeed(["-d", "held", "--max-conn-per-host", "50"], { stdin: listOf(desk, numbered(600)) });
  assert.equal(desk.origin.peakActive, 50);
});
