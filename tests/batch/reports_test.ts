import assert from "node:assert/strict";
import { ByteTotals } from "../../src/cli/display/byte_totals.ts";
import { Desk, eventsIn, linesOf } from "../cli/desk.ts";
import { echo } from "./support.ts";

Deno.test("--dry-run names each file once, and neither asks nor writes", async () => {
  await using desk = await Desk.open();
  const stdin = `${desk.url("/a")}\n${desk.url("/a")}\n${desk.url("/b?token=secret")} sub/c\n`;
  const args = ["--dry-run", "-d", "out", "--failed", "failed"];
  assert.deepEqual(linesOf((await desk.succeed(args, { stdin })).text).map((line) => line.trim()), [
    "out/a",
    "out/sub/c",
  ]);
  assert.deepEqual(eventsIn((await desk.succeed([...args, "--json"], { stdin })).text), [
    { event: "plan", url: desk.url("/a"), path: "out/a", size: null },
    { event: "plan", url: desk.url("/b?token=***"), path: "out/sub/c", size: null },
  ]);
  assert.deepEqual([[...Deno.readDirSync(desk.path())], desk.origin.requests], [[], []]);
});

Deno.test("of many bad lines the first 30 are shown, and all with -v", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const stdin = `${desk.url("/a")}\n${"ftp://127.0.0.1/x\n".repeat(200)}`;
  const shown = async (...args: string[]) => (await desk.run(args, { stdin })).stderr.match(/^error: .*/gm)!;
  const quiet = await shown("-q");
  assert.deepEqual([quiet.length, quiet.at(-1)], [
    31,
    "error: the list has 200 bad lines; -v shows them all",
  ]);
  assert.equal((await shown("-v")).length, 200);
});

Deno.test("a batch's bytes are known while every waiting job has a size, and estimates give way to real sizes", () => {
  const jobs = [{ url: "", size: 100 }, { url: "", estimatedSize: 1024 }, { url: "" }];
  const totals = new ByteTotals();
  for (const job of jobs) totals.queue(job);
  assert.equal(totals.isKnown, false);
  totals.end(jobs[2], 7);
  totals.end(jobs[1], 1000);
  assert.deepEqual([totals.isKnown, totals.total, totals.ended], [true, 1107, 1007]);
});
