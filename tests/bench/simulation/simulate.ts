// Runs the production scheduler and controller against a simulated path, on a simulated clock.
import { Spans } from "../../../src/util/spans.ts";
import type { Feed } from "../../../src/schedule/feed.ts";
import type { Lane } from "../../../src/schedule/lane.ts";
import { QUICK_TICK, Scheduler, SLOW_TICK } from "../../../src/schedule/scheduler.ts";
import { bestTime, FIRST_WINDOW, type Path, ratesAt, seededRandom, type SimulatedSource } from "./path.ts";

const WINDOW = 256_000_000;
/** Bytes a millisecond that a hash or a pipe's reader takes. */
const CONSUMER_RATE = 600_000;

interface Socket {
  slow: boolean;
  /** Milliseconds that it has been sending, which is what opens TCP's window. */
  age: number;
}

interface Server {
  source: SimulatedSource;
  joinsAt: number;
  feed?: Feed;
  idle: Socket[];
  sockets: number;
}

interface Request {
  lane: Lane;
  server: Server;
  socket: Socket;
  answerAt: number;
  refused: boolean;
  position: number;
  rate: number;
}

export interface Outcome {
  time: number;
  requests: number;
  /** Bytes that were on their way when their connection was dropped. */
  wasted: number;
  peakConnections: number;
  meanConnections: number;
}

export function simulate(
  path: Path,
  seed: number,
  watch?: (now: number, scheduler: Scheduler) => void,
): Outcome {
  const random = seededRandom(seed);
  const window = path.consumer === "pipe" && path.size > WINDOW ? WINDOW : Infinity;
  const ordered = path.consumer === "pipe" || (path.consumer === "hash" && path.size > 8 << 20);
  const done = new Spans();
  const scheduler = new Scheduler(
    { size: path.size, ordered, window, chunkSize: Infinity, maxLanes: 32 },
    done,
  );
  const firstReply = 3 * path.sources[0].rtt;
  const servers = path.sources.map((source, index): Server => ({
    source,
    // A mirror's check takes a new connection to it and one to the first source.
    joinsAt: firstReply + (index === 0 ? 0 : Math.max(firstReply, 3 * source.rtt) + source.rtt),
    idle: [],
    sockets: 0,
  }));
  const requests = new Set<Request>();
  const outcome = { time: 0, requests: 0, wasted: 0, peakConnections: 0, meanConnections: 0 };
  let now = firstReply;
  let consumed = 0;
  const deadline = 5 * bestTime(path) + 5000;

  const connect = (server: Server): Socket => ({
    slow: ++server.sockets % (server.source.slowEvery ?? NaN) === 0,
    age: 0,
  });
  const noteSamples = (server: Server) => {
    server.feed!.warmConnections = server.idle.push(...[1, 2, 3, 4].map(() => connect(server)));
  };
  const send = (lane: Lane, server: Server, answerAt?: number) => {
    const warm = server.idle.pop();
    const active = [...requests].filter((other) => other.server === server && !other.refused).length;
    answerAt ??= now + server.source.rtt * (warm ? 1 : 3);
    const refused = active >= (server.source.maxActive ?? Infinity);
    requests.add({
      lane,
      server,
      socket: warm ?? connect(server),
      answerAt,
      refused,
      position: lane.position,
      rate: 0,
    });
    outcome.requests++;
  };

  for (let planAt = now; !scheduler.complete;) {
    for (const server of servers.filter(({ feed, joinsAt }) => !feed && joinsAt <= now)) {
      server.feed = scheduler.addFeed(now, 3 * server.source.rtt);
      if (server === servers[0]) send(scheduler.adopt(server.feed, path.size, now), server, now);
      else noteSamples(server);
      planAt = now;
    }
    if (servers.length > 1 && servers[0].feed!.room !== 32) {
      // The first source keeps to one lane until its own samples are in.
      const isSampled = now >= 2 * firstReply + path.sources[0].rtt;
      servers[0].feed!.room = isSampled ? 32 : 1;
      if (isSampled) noteSamples(servers[0]);
    }
    for (const request of requests) {
      const { lane, server } = request;
      if (lane.answeredAt === undefined && request.answerAt <= now && !request.refused) {
        scheduler.answered(lane, { start: lane.position, end: lane.reach }, now);
      }
      const isOver = request.refused ? request.answerAt <= now : request.position >= lane.reach;
      if (request.position >= lane.limit && !lane.parked) planAt = now;
      if (!isOver) continue;
      scheduler.advanced(lane, request.position);
      scheduler.ended(lane, request.refused ? "busy" : "finished", now);
      if (request.refused) lane.feed.heldUntil = now + 100;
      server.idle.push(request.socket);
      requests.delete(request);
      planAt = now;
    }
    if (now >= planAt) {
      // A busy event loop reads its sockets late, all of them by the same few milliseconds.
      const lag = path.realistic ? random() * 4 : 0;
      for (const { lane, position, rate } of requests) {
        if (position > lane.position) lane.aliveAt = now;
        scheduler.advanced(lane, Math.floor(position >= lane.limit ? position : position - rate * lag));
      }
      if (scheduler.complete) break;
      const orders = scheduler.plan(now, { ceiling: Math.floor(consumed) + window, braked: false });
      for (const request of [...requests].filter(({ lane }) => orders.close.includes(lane))) {
        outcome.wasted += Math.min(
          request.lane.reach - request.position,
          request.rate * request.server.source.rtt,
        );
        requests.delete(request);
      }
      for (const lane of orders.open) send(lane, servers.find(({ feed }) => feed === lane.feed)!);
      watch?.(now, scheduler);
      planAt = now + (scheduler.isBusy ? QUICK_TICK : SLOW_TICK);
    }

    let step = planAt - now;
    for (const server of servers) share(server, requests, now, path.realistic);
    for (const { lane, answerAt, position, rate } of requests) {
      if (answerAt > now) step = Math.min(step, answerAt - now);
      else if (rate > 0) step = Math.min(step, (lane.limit - position) / rate);
    }
    step = Math.max(step, 0.05);
    for (const request of [...requests].filter(({ rate }) => rate > 0)) {
      request.position = Math.min(request.lane.limit, request.position + request.rate * step + 1e-6);
      request.socket.age += step;
    }
    consumed = Math.min(done.front, consumed + CONSUMER_RATE * step);
    outcome.peakConnections = Math.max(outcome.peakConnections, requests.size);
    outcome.meanConnections += requests.size * step;
    now += step;
    if (now > deadline) throw new Error("the download does not end");
  }
  outcome.meanConnections /= now - firstReply;
  outcome.time = now + (ordered ? (path.size - consumed) / CONSUMER_RATE : 0);
  return outcome;
}

/** Divides a server's link among its replies, none of which gets more than its connection can carry. */
function share(server: Server, requests: Set<Request>, now: number, realistic: boolean) {
  const { rtt } = server.source;
  let { perConnection, link } = ratesAt(server.source, now);
  const sending: Request[] = [];
  for (const request of requests) {
    if (request.server !== server) continue;
    const { slow, age } = request.socket;
    const isSending = !request.refused && request.answerAt <= now && request.position < request.lane.limit;
    const byWindow = realistic ? FIRST_WINDOW * 2 ** (age / rtt) / rtt : Infinity;
    request.rate = isSending ? Math.min(byWindow, slow ? perConnection / 20 : perConnection) : 0;
    if (isSending) sending.push(request);
  }
  sending.sort((a, b) => a.rate - b.rate).forEach((request, index) => {
    link -= request.rate = Math.min(request.rate, link / (sending.length - index));
  });
}
