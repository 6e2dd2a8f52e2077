import assert from "node:assert/strict";
import { Controller } from "../../src/schedule/controller.ts";
import { Latency } from "../../src/schedule/latency.ts";

const ROUND_TRIP = 40;

/** The width after rounds of [the first connection's kB, the scouts' kB], on a path that shows no queue. */
function widthAfter(rounds: number[][], missing = 1e8) {
  const controller = new Controller(1);
  const latency = new Latency({ taken: 5 * ROUND_TRIP, isSecure: true });
  rounds.forEach(([lead, scouts], index) => {
    const startedAt = index * ROUND_TRIP;
    latency.add(startedAt, ROUND_TRIP, true, true);
    controller.add({
      startedAt,
      duration: ROUND_TRIP,
      bytes: 1000 * (lead + scouts),
      leadBytes: 1000 * lead,
    });
    controller.decide({ missing, latency, maxConnections: 32, machineRate: Infinity });
  });
  return controller.width;
}

const SLOW_START = [[50, 0], [100, 0], [200, 0], [380, 0]];
const SHARED = [[280, 120], [270, 130], [280, 120]];

Deno.test("scouts that only take their share from the first connection show a full path", () => {
  assert.equal(widthAfter([...SLOW_START, ...SHARED, [390, 0], [400, 0], [400, 0]]), 1);
});

Deno.test("a first connection that then falls below that rate is joined by others", () => {
  assert.equal(widthAfter([...SLOW_START, ...SHARED, [390, 0], [280, 0], [280, 0]]), 32);
});

Deno.test("scouts that add to its rate show a path with room", () => {
  assert.equal(widthAfter([...SLOW_START, [380, 200], [380, 200], [380, 0], [380, 0]]), 32);
  assert.equal(widthAfter([[40, 0], [40, 120], [40, 120], [40, 120]]), 32);
});

Deno.test("a small file on a thin link that shows no queue tries two connections, and stays there without a gain", () => {
  assert.equal(widthAfter([[14, 0], [28, 0], ...Array(30).fill([50, 0])], 3e6), 2);
});
