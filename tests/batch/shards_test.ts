import assert from "node:assert/strict";
import * as fc from "fast-check";
import { PathRegistry } from "../../src/batch/paths.ts";
import type { BatchOptions, Job } from "../../src/batch/job.ts";
import { shardOf } from "../../src/naming/names.ts";
import { Desk } from "../cli/desk.ts";
import { isInstalled } from "../support/cli.ts";
import { echo, numbered } from "./support.ts";

const COLLIDING = Array.from({ length: 12 }, (_, index) => `/${index}/same.txt`);
const SERVER_NAMED = Array.from({ length: 6 }, (_, index) => `/get${index}?name=told.txt`);

Deno.test("shards are disjoint and complete, with the names of an unsharded run", async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const paths = [...numbered(30), ...COLLIDING];
  const stdin = paths.map((path) => desk.url(path)).join("\n");
  for (const index of [0, 1, 2]) await desk.succeed(["--shard", `${index}/3`, "-d", "shards"], { stdin });
  assert.deepEqual(desk.origin.requests.map(({ path }) => path).sort(), paths.toSorted());
  await desk.succeed(["-d", "whole"], { stdin });
  assert.deepEqual(desk.texts("shards"), desk.texts("whole"));
});

Deno.test("GNU parallel fans a list out into one folder", { ignore: !isInstalled("parallel") }, async () => {
  await using desk = await Desk.open({ faults: [echo] });
  const paths = [...numbered(30), ...COLLIDING, ...SERVER_NAMED];
  desk.write("urls.txt", paths.map((path) => desk.url(path)).join("\n"));
  const args = ["-i", "urls.txt", "-d", "data", "--shard", "{}/4", "--failed", "failed-{}.txt"];
  const options = { wrapper: ["parallel", "-q", "-j4"], env: { PARALLEL_HOME: desk.path("parallel") } };
  await desk.succeed([...args, ":::", "0", "1", "2", "3"], options);
  assert.deepEqual(Object.values(desk.texts("data")).sort(), paths.toSorted());
  assert.deepEqual([desk.origin.requests.length, desk.read("failed-3.txt")], [paths.length, ""]);
});

Deno.test("for any list, the shards together are the unsharded batch", async () => {
  const job = fc.record({
    url: fc.tuple(fc.nat(5), fc.constantFrom("a", "b.txt", "")).map(([n, name]) =>
      `http://h.test/${n}/${name}`
    ),
    output: fc.option(fc.constantFrom("a", "b.txt", "sub/"), { nil: undefined }),
  });
  const places = (jobs: Job[], shard?: BatchOptions["shard"]) => {
    const registry = new PathRegistry({ shard, dir: "absent" }, () => {});
    const entries = jobs.flatMap((job) => registry.enter(job) ?? []);
    return entries.map(({ url, folder, output }) => `${url} ${folder} ${output}`);
  };
  await fc.assert(
    fc.property(fc.array(job, { maxLength: 30 }), fc.integer({ min: 1, max: 7 }), (jobs, count) => {
      const shards = Array.from({ length: count }, (_, index) => places(jobs, { index, count }));
      assert.deepEqual(shards.flat().sort(), places(jobs).sort());
    }),
    { seed: 1 },
  );
});

Deno.test("numbered URLs spread evenly", () => {
  for (const count of [2, 10, 16]) {
    const shares = Map.groupBy(numbered(1000 * count), (path) => shardOf(`https://h.test${path}`, count));
    assert.equal(shares.size, count);
    for (const { length } of shares.values()) assert.ok(length > 880 && length < 1120, `${length} of 1000`);
  }
});

Deno.test("a URL's shard never changes, so machines may run different versions", () => {
  assert.deepEqual(numbered(5).map((path) => shardOf(`https://h.test${path}`, 1000)), [
    221,
    687,
    760,
    106,
    253,
  ]);
});
