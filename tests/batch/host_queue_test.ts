import assert from "node:assert/strict";
import { HostQueue } from "../../src/batch/host_queue.ts";
import { Host } from "../../src/net/host.ts";
import { MiB } from "../support/bytes.ts";

function queueOf(jobs: [origin: string, name: string, size?: number, mayStartEarly?: boolean][]) {
  const hosts = new Map(jobs.map(([origin]) => [origin, new Host({ initial: 8, most: 8 }, () => 1)]));
  const queue = new HostQueue((origin) => hosts.get(origin));
  for (const [origin, name, size, mayStartEarly = true] of jobs) queue.add(origin, name, size, mayStartEarly);
  return queue;
}

const takeAll = (queue) => Array.from({ length: queue.waiting }, () => queue.take(() => Infinity)).join(" ");

Deno.test("large files start first, the largest of them first, and the others in the list's order", () => {
  const queue = queueOf([
    ["a", "small", 10],
    ["a", "large", 5 * MiB],
    ["a", "unknown"],
    ["a", "largest", 90 * MiB],
    ["a", "pinned", 99 * MiB, false],
    ["a", "large-too", 5 * MiB],
  ]);
  assert.equal(takeAll(queue), "largest large large-too small unknown pinned");
});

Deno.test("hosts take turns, and none gets more files than its limit", () => {
  assert.equal(takeAll(queueOf([["a", "1"], ["a", "2"], ["b", "3"], ["a", "4"], ["b", "5"]])), "1 3 2 5 4");
  const full = queueOf(Array.from({ length: 9 }, (_, index) => ["a", `${index}`]));
  assert.equal(takeAll(full).trim(), "0 1 2 3 4 5 6 7");
});
