import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Spans } from "../../src/util/spans.ts";
import { Scheduler } from "../../src/schedule/scheduler.ts";
import { bestTime, randomPath, seededRandom } from "../bench/simulation/path.ts";
import { simulate } from "../bench/simulation/simulate.ts";

const KiB = 1024;
const MiB = KiB * KiB;
const MIB_PER_SECOND = MiB / 1000;

const download = fc.record({
  seed: fc.integer(),
  size: fc.oneof(fc.integer({ min: 1, max: 300 }), fc.integer({ min: 1, max: 8 * MiB })),
  window: fc.constantFrom(Infinity, Infinity, 64 * KiB, MiB),
  chunkSize: fc.constantFrom(Infinity, Infinity, 100_000, MiB),
  maxLanes: fc.integer({ min: 1, max: 32 }),
  sources: fc.integer({ min: 1, max: 3 }),
  resumed: fc.boolean(),
  failureRate: fc.constantFrom(0, 0.01, 0.1),
});

Deno.test("whatever connections do, every byte is covered and the download ends", () => {
  fc.assert(
    fc.property(download, ({ seed, size, window, chunkSize, maxLanes, sources, resumed, failureRate }) => {
      const random = seededRandom(seed);
      const below = (limit) => Math.floor(random() * limit);
      const written = new Uint8Array(size);
      const done = new Spans();
      for (let count = resumed && window === Infinity ? 3 : 0; count > 0; count--) {
        const start = below(size);
        const end = start + below(size - start);
        done.add(start, end);
        written.fill(1, start, end);
      }
      const scheduler = new Scheduler(
        { size, window, chunkSize, maxLanes, ordered: window < Infinity },
        done,
      );
      const feeds = Array.from({ length: sources }, () => scheduler.addFeed(0, 1 + below(200)));
      // Each connection has a speed of its own, and some deliver nothing at all.
      const speedOfOne = () => random() < 0.05 ? 0 : 10 * 300 ** random();
      const speeds = new Map([[scheduler.adopt(feeds[0], Math.min(size, chunkSize), 0), 50]]);
      let consumed = 0;

      for (let now = 0; !scheduler.complete;) {
        assert.ok(now < 3_600_000, "the download does not end");
        const ceiling = consumed + window;
        const orders = scheduler.plan(now, { ceiling, braked: false });
        for (const lane of orders.close) assert.ok(speeds.delete(lane), "a lane was closed twice");
        for (const lane of orders.open) {
          assert.ok(lane.position < lane.limit && lane.reach - lane.position <= chunkSize);
          speeds.set(lane, speedOfOne());
        }
        assert.deepEqual(new Set(scheduler.lanes), new Set(speeds.keys()));
        assert.ok(speeds.size <= maxLanes);
        const claims = scheduler.lanes.filter((lane) => !lane.parked).sort((a, b) => a.position - b.position);
        claims.forEach((lane, index) => {
          assert.ok(Number.isInteger(lane.limit) && lane.limit <= Math.min(size, ceiling, lane.reach));
          assert.ok(lane.position >= (claims[index - 1]?.limit ?? consumed), "two lanes claim one byte");
        });

        const step = 1 + below(60);
        now += step;
        for (const [lane, speed] of speeds) {
          let ending;
          if (random() < failureRate) ending = random() < 0.3 ? "busy" : "failed";
          else if (lane.answeredAt === undefined) {
            // Some replies hold less than was asked for.
            const end = random() < 0.1 ? lane.position + 1 + below(lane.reach - lane.position) : lane.reach;
            if (random() < 0.4) scheduler.answered(lane, { start: lane.position, end }, now);
          } else if (speed > 0 && !lane.parked) {
            const position = Math.min(lane.limit, lane.position + Math.ceil(speed * step));
            written.fill(1, lane.position, position);
            lane.aliveAt = now;
            scheduler.advanced(lane, position);
            if (position === lane.reach) ending = "finished";
          }
          if (ending && speeds.delete(lane)) scheduler.ended(lane, ending, now);
        }
        if (random() < 0.5) consumed = done.front;
      }
      assert.equal(written.indexOf(0), -1);
    }),
    { seed: 2, numRuns: 200 },
  );
});

function simulated(size, source, more = {}) {
  const path = { kind: "", size, sources: [source].flat(), consumer: "file", realistic: false, ...more };
  const outcome = simulate(path, 1);
  return { ...outcome, ratio: outcome.time / bestTime(path) };
}

Deno.test("a path that one connection fills keeps few", () => {
  const { meanConnections } = simulated(2048 * MiB, { rtt: 30, perConnection: 50_000, link: 50_000 });
  assert.ok(meanConnections < 1.6, `${meanConnections} connections on average`);
});

Deno.test("a path that needs many connections gets them, in few requests", () => {
  const { ratio, requests, wasted } = simulated(1024 * MiB, { rtt: 50, perConnection: 2000, link: 40_000 });
  assert.ok(ratio < 1.05, `${ratio} times the best`);
  assert.ok(requests < 200 && wasted < 0.02 * 1024 * MiB, `${requests} requests, ${wasted} bytes wasted`);
});

Deno.test("a host's connection limit is probed rarely", () => {
  const source = { rtt: 30, perConnection: 4 * MIB_PER_SECOND, link: Infinity, maxActive: 3 };
  const { ratio, requests } = simulated(1024 * MiB, source);
  assert.ok(ratio < 1.03 && requests < 50, `${ratio} times the best, ${requests} requests`);
});

Deno.test("a pipe on a long, fast path keeps its connections until they are up to speed", () => {
  const source = { rtt: 275, perConnection: 50_000, link: 360_000 };
  const { ratio, wasted } = simulated(16_384 * MiB, source, { consumer: "pipe", realistic: true });
  assert.ok(ratio < 1.35 && wasted < 0.02 * 16_384 * MiB, `${ratio} times the best, ${wasted} bytes wasted`);
});

Deno.test("mirrors that could each use every connection get them by their worth", () => {
  const mirrors = [100, 400, 1600].map((perConnection) => ({ rtt: 30, perConnection, link: 100_000 }));
  for (const sources of [mirrors, mirrors.toReversed()]) {
    const { ratio } = simulated(1024 * MiB, sources);
    assert.ok(ratio < 1.12, `${ratio} times the best`);
  }
});

Deno.test("offsets past 4 GiB are dealt like any other", () => {
  assert.ok(simulated(9 * 1024 * MiB, { rtt: 10, perConnection: 50_000, link: 400_000 }).ratio < 1.05);
});

Deno.test("random paths end close to the best possible time", () => {
  for (let seed = 1; seed <= 60; seed++) {
    const path = randomPath(seed, 64 * MiB);
    const best = bestTime(path);
    const allowance = 300 + 12 * Math.max(...path.sources.map(({ rtt }) => rtt));
    const { time } = simulate(path, seed);
    assert.ok(time < 1.35 * best + allowance, `path ${seed}: ${time} ms against ${best} ms`);
  }
});
