// The controller's rules, each on a path that is reduced to the one property that the rule is about.
import assert from "node:assert/strict";
import { PathMemory } from "../../src/net/path_memory.ts";
import { FEW } from "../../src/schedule/controller.ts";
import { Scheduler } from "../../src/schedule/scheduler.ts";
import { Spans } from "../../src/util/spans.ts";

const MiB = 1 << 20;
const ROUND_TRIP = 40;
const STEP = 5;
const UNLIMITED = {
  requests: Infinity,
  heldUntil: 0,
  hasRanges: true,
  maxRequest: Infinity,
  isRefusing: false,
};

/** Rates are bytes a millisecond. `rateOf(count, index)` is that of the `index`th connection while `count` flow. */
function play({ size, rateOf, queue = () => 0, memory = new PathMemory() }) {
  const shape = { size, window: Infinity, isOrdered: false, maxConnections: 32, machineRate: 1e7 };
  const scheduler = new Scheduler(shape, new Spans());
  const source = scheduler.addSource("host", 0, { taken: 2 * ROUND_TRIP, isSecure: false }, memory);
  const connections = new Map([[scheduler.adopt(source, size, 0), { index: 0, dueAt: 0, isWarm: false }]]);
  const idle = [];
  const seen = { opened: 1, closed: 0, requests: 0, widest: 1, time: 0 };
  let ping;
  for (let now = 0; !scheduler.isComplete; seen.time = now += STEP) {
    assert.ok(now < 600_000, "the download does not end");
    const flowing = [...connections.keys()].filter((each) => each.isAnswered && !each.isAtLimit);
    const delay = ROUND_TRIP + queue(flowing.length);
    for (const [segment, { index, dueAt, isWarm }] of connections) {
      if (!segment.isAnswered && now >= dueAt) {
        source.latency.add(segment.askedAt, now - segment.askedAt, isWarm);
        scheduler.answered(segment, { start: segment.position, end: segment.end }, now);
      } else if (flowing.includes(segment)) {
        const bytes = Math.ceil(rateOf(flowing.length, index, now) * STEP);
        scheduler.advanced(source, segment, Math.min(segment.limit, segment.position + bytes), now);
        if (segment.position < segment.end) continue;
        scheduler.ended(source, segment, "finished", now);
        connections.delete(segment);
        idle.push(index);
      }
    }
    if (ping && now >= ping.dueAt) {
      source.latency.add(ping.sentAt, now - ping.sentAt, true, true);
      ping = undefined;
    }
    if (scheduler.isComplete) break;
    const plan = scheduler.plan(now, {
      ceiling: Infinity,
      isThrottled: false,
      isLate: false,
      of: () => UNLIMITED,
    });
    for (const segment of plan.close) seen.closed += Number(connections.delete(segment));
    for (const segment of plan.open.keys()) {
      const isWarm = idle.length > 0;
      connections.set(segment, {
        index: idle.pop() ?? seen.opened++,
        dueAt: now + delay * (isWarm ? 1 : 2),
        isWarm,
      });
    }
    if (plan.ping.length > 0) ping ??= { sentAt: now, dueAt: now + delay };
    memory.note(source.roundTrip, source.controller.finding, true);
    seen.requests += plan.open.size;
    seen.widest = Math.max(seen.widest, connections.size);
  }
  return seen;
}

Deno.test("a path that one connection fills gets a few, and only the first request is closed", () => {
  const { opened, closed } = play({ size: 200 * MiB, rateOf: (count) => 10_000 / count, queue: () => 30 });
  assert.equal(opened, FEW);
  assert.ok(closed <= 1);
});

Deno.test("a deep queue on a slow path leaves the file to the first connection", () => {
  const { requests } = play({ size: 4 * MiB, rateOf: (count) => 250 / count, queue: () => 1000 });
  assert.equal(requests, 1);
});

Deno.test("a cap on each connection gets all of them", () => {
  assert.equal(play({ size: 200 * MiB, rateOf: () => 1000 }).widest, 32);
});

Deno.test("a queue of other people's traffic does not keep haul from its share", () => {
  const path = { size: 200 * MiB, rateOf: (count) => 10_000 / (count + 4), queue: () => 30 };
  assert.equal(play(path).widest, 32);
});

Deno.test("a cap that sets in later is noticed", () => {
  const rateOf = (count, _index, now) => now < 5000 ? 10_000 / count : 500;
  assert.equal(play({ size: 200 * MiB, rateOf, queue: () => 30 }).widest, 32);
});

Deno.test("connections that crawl do not hold up the end", () => {
  const size = 200 * MiB;
  const { time } = play({ size, rateOf: (_count, index) => index % 4 === 3 ? 20 : 1000 });
  assert.ok(time < 1.15 * size / 24_000, `${time} ms of the model's clock`);
});

Deno.test("a cap is found at once, though slow replies look like a queue and two scouts in three crawl", () => {
  const size = 200 * MiB;
  const { time } = play({ size, rateOf: (_count, index) => index % 2 ? 100 : 2000, queue: () => 30 });
  assert.ok(time < 1.2 * size / (16 * 2100), `${time} ms of the model's clock`);
});

Deno.test("the next file from a host that caps each connection starts with many", () => {
  const path = { size: 16 * MiB, rateOf: () => 1000, memory: new PathMemory() };
  const [first, next] = [play(path), play(path)];
  assert.ok(next.time <= first.time - 3 * ROUND_TRIP, `${first.time} ms, then ${next.time}`);
});

Deno.test("the next file from a host that one connection fills gets no scouts and no trial", () => {
  const path = {
    size: 200 * MiB,
    rateOf: (count) => 10_000 / count,
    queue: () => 30,
    memory: new PathMemory(),
  };
  assert.ok(play(path).requests > 0);
  assert.equal(play(path).requests, 0);
  assert.equal(play({ ...path, rateOf: () => 1000 }).widest, 32, "a cap that has set in since is missed");
});

Deno.test("offsets past 4 GiB are exact, and requests grow with the logarithm of the size", () => {
  const { requests } = play({ size: 2 ** 36 + 1, rateOf: () => 100_000 });
  assert.ok(requests < 32 * 15, `${requests} requests`);
});
