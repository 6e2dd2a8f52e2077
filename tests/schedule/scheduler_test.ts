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
  maxConnections: fc.integer({ min: 1, max: 32 }),
  sources: fc.integer({ min: 1, max: 3 }),
  resumed: fc.boolean(),
  failureRate: fc.constantFrom(0, 0.01, 0.1),
});

Deno.test("whatever connections do, every byte is covered and the download ends", async () => {
  await fc.assert(
    fc.property(
      download,
      ({ seed, size, window, chunkSize, maxConnections, sources, resumed, failureRate }) => {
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
        const shape = { size, window, maxConnections, isOrdered: window < Infinity, machineRate: 1e6 };
        const scheduler = new Scheduler(shape, done);
        const stats = Array.from(
          { length: sources },
          () => scheduler.addSource("host", 0, { taken: 1 + below(200), isSecure: false }),
        );
        // Each connection has a speed of its own, and some deliver nothing at all.
        const speedOfOne = () => random() < 0.05 ? 0 : 10 * 300 ** random();
        const speeds = new Map([[scheduler.adopt(stats[0], Math.min(size, chunkSize), 0), 50]]);
        const limits = {
          requests: Infinity,
          heldUntil: 0,
          hasRanges: true,
          maxRequest: chunkSize,
          isRefusing: false,
        };
        let consumed = 0;

        for (let now = 0; !scheduler.isComplete;) {
          assert.ok(now < 3_600_000, "the download does not end");
          const ceiling = consumed + window;
          const orders = scheduler.plan(now, {
            ceiling,
            isThrottled: false,
            isLate: false,
            of: () => limits,
          });
          for (const segment of orders.close) {
            assert.ok(speeds.delete(segment), "a segment was closed twice");
          }
          for (const segment of orders.open.keys()) {
            assert.ok(segment.position < segment.limit);
            speeds.set(segment, speedOfOne());
          }
          for (const source of orders.ping) source.latency.add(now, 1 + below(300), true, true);
          const segments = stats.flatMap((source) => source.segments);
          assert.deepEqual(new Set(segments), new Set(speeds.keys()));
          assert.ok(speeds.size <= maxConnections);
          const claims = segments.filter((segment) => !segment.isAtLimit).sort((a, b) =>
            a.position - b.position
          );
          claims.forEach((segment, index) => {
            assert.ok(
              Number.isInteger(segment.limit) && segment.limit <= Math.min(size, ceiling, segment.end),
            );
            assert.ok(
              segment.position >= (claims[index - 1]?.limit ?? consumed),
              "two segments claim one byte",
            );
          });

          const step = 1 + below(60);
          now += step;
          for (const [segment, speed] of speeds) {
            const source = stats.find(({ segments }) => segments.includes(segment));
            let ending;
            if (random() < failureRate) ending = random() < 0.3 ? "busy" : "failed";
            else if (!segment.isAnswered) {
              // Some replies hold less than was asked for.
              const end = random() < 0.1
                ? segment.position + 1 + below(segment.end - segment.position)
                : segment.end;
              if (random() < 0.4) scheduler.answered(segment, { start: segment.position, end }, now);
            } else if (speed > 0 && !segment.isAtLimit) {
              const position = Math.min(segment.limit, segment.position + Math.ceil(speed * step));
              written.fill(1, segment.position, position);
              scheduler.advanced(source, segment, position, now);
              if (position === segment.end) ending = "finished";
            }
            if (ending && speeds.delete(segment)) scheduler.ended(source, segment, ending, now);
          }
          if (random() < 0.5) consumed = done.front;
        }
        assert.equal(written.indexOf(0), -1);
      },
    ),
    { seed: 2, numRuns: 200 },
  );
});
