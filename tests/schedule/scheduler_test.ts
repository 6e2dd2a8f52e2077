import assert from "node:assert/strict";
import * as fc from "fast-check";
import { Spans } from "../../src/util/spans.ts";
import { Scheduler } from "../../src/schedule/scheduler.ts";

const KiB = 1024;
const MiB = KiB * KiB;

function seededRandom(seed: number): () => number {
  let state = Math.imul(seed, 0x9e3779b1);
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let word = Math.imul(state ^ (state >>> 15), state | 1);
    word ^= word + Math.imul(word ^ (word >>> 7), word | 61);
    return ((word ^ (word >>> 14)) >>> 0) / 2 ** 32;
  };
}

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
