import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Concurrency } from "../../src/net/concurrency.ts";
import { Leases } from "../../src/net/leases.ts";

const SEEDED = { seed: 1, numRuns: 15 };
const DEFAULT = { initial: 40, most: 256 };
const SIZE = 32 << 10;

/**
 * Plays an endless batch against a host for `duration` milliseconds, and returns what happened in the second half.
 * The host refuses beyond `accepts` requests, and its replies slow down in proportion beyond `fillsAt`.
 */
function play(host, { range = DEFAULT, headroom = Infinity, workLeft = Infinity, duration = 8000 } = {}) {
  const concurrency = new Concurrency(range, { headroom: () => headroom, workLeft: () => workLeft });
  const seen = { limits: [], served: 0, refused: 0, highest: 0 };
  let [open, idle, sent] = [[], 0, 0];
  for (let now = 2; now <= duration; now += 2) {
    const { latency, accepts = Infinity, fillsAt = Infinity, refusesEvery = 0 } = host.at?.(now) ?? host;
    const fill = () => {
      while (open.length < concurrency.limit) {
        const isWarm = idle > 0 && idle-- > 0;
        const isRefused = open.filter((each) => !each.isRefused).length >= accepts ||
          ++sent % refusesEvery === 0;
        const time = latency * (Math.max(1, open.length / fillsAt) + (isWarm ? 0 : 2) + sent * 0.618 % 0.1);
        open.push({ sentAt: now, endsAt: now + time, inFlight: open.length + 1, isWarm, isRefused });
      }
    };
    const isLate = now > duration / 2;
    for (const request of open.filter(({ endsAt }) => endsAt <= now)) {
      const { sentAt, inFlight, isWarm, isRefused } = request;
      if (isRefused) concurrency.refused(sentAt, Math.max(inFlight, open.length), now);
      else {
        concurrency.served(now - sentAt, isWarm, now);
        if (isWarm) concurrency.completed(SIZE, now - sentAt, now);
        concurrency.review(open.length, now);
      }
      if (isLate) seen[isRefused ? "refused" : "served"]++;
      open.splice(open.indexOf(request), 1);
      idle++;
      fill();
    }
    fill();
    seen.highest = Math.max(seen.highest, concurrency.limit);
    if (isLate) seen.limits.push(concurrency.limit);
  }
  return { ...seen, usual: seen.limits.sort((a, b) => a - b)[seen.limits.length >> 1] };
}

const latency = fc.integer({ min: 15, max: 150 });

Deno.test("a host that only takes time to answer gets the most requests that are allowed", async () => {
  await fc.assert(fc.property(latency, (latency) => assert.equal(play({ latency }).usual, 256)), SEEDED);
});

Deno.test("the limit settles near the number that fills the path, and never under the initial one", async () => {
  await fc.assert(
    fc.property(latency, fc.integer({ min: 5, max: 180 }), (latency, fillsAt) => {
      const { usual } = play({ latency, fillsAt }, { duration: 20_000 });
      assert.ok(usual >= Math.max(40, 0.9 * fillsAt) && usual <= Math.max(60, 1.7 * fillsAt), `${usual}`);
    }),
    SEEDED,
  );
});

Deno.test("the limit settles just under a server's own, which then has to refuse hardly anything", async () => {
  await fc.assert(
    fc.property(latency, fc.integer({ min: 2, max: 200 }), (latency, accepts) => {
      const { usual, refused } = play({ latency, accepts }, { duration: 12_000 });
      assert.ok(usual >= 0.9 * accepts && usual <= accepts, `${usual}`);
      assert.ok(refused <= 5, `${refused} refusals`);
    }),
    SEEDED,
  );
});

Deno.test("refusals that come at random do not wear the limit down", () => {
  for (const refusesEvery of [20, 50, 500]) {
    const { usual } = play({ latency: 30, refusesEvery }, { duration: 20_000 });
    assert.ok(usual >= 25, `${usual} with one refusal in ${refusesEvery}`);
  }
});

Deno.test("the limit follows a host that slows down, and one that lifts its own limit", () => {
  const slowing = { at: (now) => ({ latency: 40, fillsAt: now < 3000 ? Infinity : 50 }) };
  assert.ok(play(slowing, { duration: 16_000 }).usual <= 90);
  const lifting = { at: (now) => ({ latency: 40, accepts: now < 1000 ? 8 : Infinity }) };
  assert.equal(play(lifting, { duration: 16_000 }).usual, 256);
});

Deno.test("there is no trial past a limit that was given, on a full processor, or near the end", () => {
  assert.equal(play({ latency: 40 }, { range: { initial: 7, most: 7 } }).highest, 7);
  assert.equal(play({ latency: 40 }, { headroom: 1 }).highest, 40);
  assert.equal(play({ latency: 40 }, { workLeft: 100 * SIZE }).highest, 40);
});

Deno.test("large files share a host by what each has left, and leave queued files their part", () => {
  const leases = new Leases();
  const [large, smaller] = [{}, {}];
  const renew = (holder, missingBytes, now, wantedConnections = 32) =>
    leases.renew(holder, { missingBytes, wantedConnections }, 40, now);
  assert.equal(renew(large, 300, 0), 40);
  assert.deepEqual([renew(smaller, 100, 100), renew(large, 300, 200), leases.extra], [10, 30, 38]);
  assert.deepEqual([renew(large, 300, 300, 4), renew(smaller, 100, 400)], [30, 36]);
  leases.setQueuedBytes(3600);
  assert.deepEqual([renew(large, 300, 500), renew(smaller, 100, 600), leases.extra], [3, 1, 2]);
  for (const holder of [large, smaller]) leases.end(holder);
  assert.deepEqual([leases.size, leases.extra], [0, 0]);
});
