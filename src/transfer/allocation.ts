import type { Feed } from "./feed.ts";
import { MIN_WINDOW } from "./lane.ts";
import { sum } from "./meter.ts";
import { largestPiece, MIN_PIECE, type Shape } from "./pieces.ts";

/** From this size on, more connections are opened before the first has been measured. */
const LEAP_SIZE = 4 << 20;
/**
 * Bytes a millisecond at which one connection takes much of a core. With few cores, more then gain so little that
 * only a longer download makes up for starting a worker.
 */
const THREAD_BOUND = 120_000;

/**
 * Sets how many lanes each source is to have, by running its controller. Where the sources together could use more
 * than there are, those with the faster lanes are served first.
 */
export function allocate(all: Feed[], shape: Shape, missing: number, now: number): void {
  const feeds = all.filter((feed) => !feed.single).sort((a, b) => b.laneRate(1) - a.laneRate(1));
  const timeLeft = missing / sum(all, (feed) => feed.total ?? 0);
  let left = shape.maxLanes;
  for (const [rank, feed] of feeds.entries()) {
    const { controller } = feed;
    const latency = feed.latency(false);
    const lanes = sum(feeds, (other) => other.wanted);
    feed.allowance = Math.max(1, Math.min(feed.room, left - (feeds.length - 1 - rank)));
    // A step up may prove useless, so it takes no more from the other sources than this one has.
    const ceiling = Math.min(
      feed.allowance,
      controller.target + Math.max(shape.maxLanes - lanes, feed.wanted),
    );
    const isOpening = feed.lanes.some((lane) => lane.precious);
    if (isOpening && missing === shape.size && missing >= LEAP_SIZE && latency > MIN_WINDOW) {
      controller.leap(now, ceiling);
    }
    const veteran = feed.veteranRate(now);
    const isLarge = missing > 2 * MIN_PIECE || now - controller.changedAt > Math.max(1500, 4 * latency);
    const isThreadBound = shape.fewCores && controller.target === 1 && feed.laneRate(1) > THREAD_BOUND;
    // Such a connection is far from its speed until the code that it runs has been compiled.
    const threadPayback = now - controller.changedAt < 150 ? Infinity : 1200;
    const payback = 2 * latency + (isThreadBound ? threadPayback : 100);
    controller.update(now, {
      total: feed.total,
      veteran,
      newcomer: feed.newcomerRate,
      flowing: feed.flowing,
      duty: 1 / (1 + (veteran ?? 0) * feed.latency(true) / largestPiece(shape, lanes)),
      unchanged: feed.unchanged,
      latency,
      ceiling,
      worthwhile: isLarge && feed.flowing + feed.warmConnections > 0 && timeLeft > payback,
    });
    left -= feed.wanted;
  }
}
