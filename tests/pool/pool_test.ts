import assert from "node:assert/strict";
import process from "node:process";
import { processorTime } from "../../src/pool/pool.ts";

Deno.test("Deno's untyped cpuUsage is there, and counts what Node's documented one does", () => {
  const documented = () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  };
  const [before, time, after] = [documented(), processorTime(), documented()];
  assert.ok(before > 0 && before <= time && time <= after, `${time} is not from ${before} to ${after}`);
});
