import type { Feed } from "./feed.ts";
import { MIN_WINDOW } from "./lane.ts";
import { sum } from "../util/meter.ts";
import { largestPiece, MIN_PIECE, type Shape } from "./pieces.ts";

/** From this size on, more connections are opened before the first has been measured. */
const LEAP_SIZE = 4 << 20;
/**
 * Bytes a millisecond at which one connection takes much of a core. With few cores, more then gain so little that
 * their number only doubles, and only a longer download makes up for starting a worker.
 */
const THREAD_BOUND = 120_000;
/** A source gives a working lane up only to one whose lanes are this much faster. */
const LOYALTY = 1.15;
/** What a lane that will probably add nothing counts for: a spare one, or one of a routine probe. */
const DOUBTFUL = 0.1;

/** Lanes that a source would like, and the bytes a millisecond that each should add. */
interface Bid {
  feed: Feed;
  lanes: number;
  worth: number;
}

/**
 * Sets how many lanes each source is to have, by running its controller. Where the sources together could use more
 * than there are, each lane goes where it adds most.
 */
export function allocate(all: Feed[], shape: Shape, missing: number, now: number): void {
  const feeds = all.filter((feed) => !feed.single);
  const timeLeft = missing / sum(all, (feed) => feed.total ?? 0);
  for (const feed of feeds) {
    const rivals = feeds.filter((other) => other !== feed);
    steer(feed, rivals, shape, { missing, timeLeft }, now);
  }
  let left = shape.maxLanes - feeds.length;
  for (const feed of feeds) feed.allowance = 1;
  for (const { feed, lanes } of feeds.flatMap(bidsOf).sort((a, b) => b.worth - a.worth)) {
    const granted = Math.max(0, Math.min(lanes, left, feed.room - feed.allowance));
    feed.allowance += granted;
    left -= granted;
  }
  for (const feed of feeds) feed.allowance = Math.max(1, Math.min(feed.room, feed.allowance + left));
}

/** What `feed` would like beyond the one lane that every source keeps. */
function bidsOf(feed: Feed): Bid[] {
  const { target, needed, probing } = feed.controller;
  const held = Math.max(1, Math.min(needed, feed.lanes.length));
  // Lanes that share the source's link with spare ones would be faster without them.
  const speed = Math.max(feed.laneRate(1), probing ? 0 : (feed.total ?? 0) / needed);
  return [
    { feed, lanes: held - 1, worth: speed * LOYALTY },
    { feed, lanes: needed - held, worth: speed },
    { feed, lanes: target - needed, worth: probing ? worthOfMore(feed) : speed * DOUBTFUL * LOYALTY },
  ];
}

function worthOfMore(feed: Feed): number {
  return feed.laneRate(1) * (feed.controller.isScaling ? 1 : DOUBTFUL);
}

/** Gives the controller of `feed` its reading. */
function steer(
  feed: Feed,
  rivals: Feed[],
  shape: Shape,
  { missing, timeLeft }: { missing: number; timeLeft: number },
  now: number,
): void {
  const { controller } = feed;
  const latency = feed.latency(false);
  const lanes = feed.wanted + sum(rivals, (rival) => rival.wanted);
  const outbidding = rivals.flatMap(bidsOf).filter(({ worth }) => worth > worthOfMore(feed));
  const free = shape.maxLanes - rivals.length - sum(outbidding, (bid) => bid.lanes);
  // A step up may prove useless, so it takes no more from the other sources than this one has.
  const bold = controller.target + Math.max(shape.maxLanes - lanes, feed.wanted);
  const isThreadBound = shape.fewCores && feed.laneRate(1) > THREAD_BOUND;
  const ceiling = Math.max(1, Math.min(feed.room, free, isThreadBound ? 2 * controller.target : bold));
  const isOpening = feed.lanes.some((lane) => lane.precious);
  if (isOpening && missing === shape.size && missing >= LEAP_SIZE && latency > MIN_WINDOW) {
    controller.leap(now, ceiling);
  }
  const veteran = feed.veteranRate(now);
  const isLarge = missing > 2 * MIN_PIECE || now - controller.changedAt > Math.max(1500, 4 * latency);
  // Such a connection is far from its speed until the code that it runs has been compiled.
  const threadPayback = now - controller.changedAt < 150 ? Infinity : 1200;
  const payback = 2 * latency + (isThreadBound ? threadPayback : 100);
  controller.update(now, {
    total: feed.total,
    // Such lanes are as fast as their thread has time for, so only the total shows whether more of them help.
    veteran: isThreadBound && controller.unit > 0 ? undefined : veteran,
    newcomer: isThreadBound ? 0 : feed.newcomerRate,
    flowing: feed.flowing,
    duty: 1 / (1 + (veteran ?? 0) * feed.latency(true) / largestPiece(shape, 1 / lanes)),
    unchanged: feed.unchanged,
    latency,
    ceiling,
    worthwhile: isLarge && feed.flowing + feed.warmConnections > 0 && timeLeft > payback,
    outbid: free < feed.room,
    contested: lanes >= shape.maxLanes && rivals.some((rival) => isWorthShedding(feed, rival, timeLeft)),
  });
}

/** Whether `feed` should try fewer lanes for the sake of `rival`. The trial costs little if that is about as fast. */
function isWorthShedding(feed: Feed, rival: Feed, timeLeft: number): boolean {
  if (feed.wanted < feed.controller.needed) return false;
  if (!rival.controller.isScaling && rival.wanted >= rival.controller.needed) return false;
  const isCheap = !feed.controller.isScaling || rival.laneRate(1) > 0.7 * feed.laneRate(1);
  return timeLeft > (isCheap ? 30 : 150) * Math.max(feed.latency(false), 50);
}
