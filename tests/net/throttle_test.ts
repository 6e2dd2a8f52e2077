import assert from "node:assert/strict";
import { RateThrottle } from "../../src/net/throttle.ts";

/** Whether the limit counts as what slows a run whose reader waits for `waiting` of every 1000 ms. */
async function isLimitingAfterBurst(waiting: number) {
  let now = 0;
  const realNow = performance.now;
  performance.now = () => now;
  try {
    const throttle = new RateThrottle({ take: () => void (now += waiting) }, new AbortController().signal);
    for (let second = 0; second < 5; second++) {
      now = 1000 * second;
      await throttle.take(1);
    }
    return throttle.isLimiting(now);
  } finally {
    performance.now = realNow;
  }
}

Deno.test("a limit that only evens out a server's bursts does not count as what slows the run", async () => {
  assert.equal(await isLimitingAfterBurst(125), false);
  assert.equal(await isLimitingAfterBurst(950), true);
});
