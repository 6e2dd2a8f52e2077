// Sets of files. Each peer is given the number of files at once that suits the server; haul has to find it.
import { basename } from "node:path";
import { KiB, MiB } from "../../support/bytes.ts";
import { folderHolds } from "../check.ts";
import { dataFile, type Group, setFolder, setOf, sizesOf } from "../data.ts";
import type { Scenario } from "../scenario.ts";
import { startNginx } from "../servers/nginx.ts";
import { startShapedOrigin } from "../servers/shaped.ts";
import type { Shape } from "../servers/shaped_listener.ts";
import { memoryWithin, START_UP_SECONDS, withinPeer } from "../targets.ts";
import { batchCommand, type BatchTool } from "../tools.ts";
import { asCount, asSize } from "../units.ts";
import { scaled } from "./file.ts";
import { overTcp } from "./tcp.ts";

const TIME_LIMIT = 90;
const MEMORY = memoryWithin(250);

interface Plan {
  /** The list, in order. */
  groups: Group[];
  /** The server, in words. */
  server: string;
  /** Without a shape, nginx serves the set over TLS. */
  shape?: Shape;
  /** The target is set against the first. */
  peers: BatchTool[];
  peersAtOnce: number;
  target: number;
}

const PLANS: Record<string, Plan> = {
  "near": {
    groups: [[12_000, 20 * KiB]],
    server: "nginx with TLS",
    peers: ["fetch", "curl"],
    peersAtOnce: 40,
    target: 1.25,
  },
  "store": {
    groups: [[8000, 24 * KiB]],
    server: "100 ms to each first byte",
    shape: { roundTrip: 100 },
    peers: ["curl"],
    peersAtOnce: 256,
    target: 1.25,
  },
  "strict-store": {
    groups: [[3200, 24 * KiB]],
    server: "50 ms; 503 beyond 32 at once",
    shape: { roundTrip: 50, maxActive: 32 },
    peers: ["curl"],
    peersAtOnce: 32,
    target: 1.1,
  },
  "shards": {
    groups: [[20, 20 * MiB]],
    server: "1.25 a connection, link 72",
    shape: { roundTrip: 25, perConnection: 1.25, link: 72 },
    peers: ["aria2"],
    peersAtOnce: 20,
    target: 1.1,
  },
  "large-last": {
    groups: [[1500, 48 * KiB], [1, 224 * MiB]],
    server: "5 a connection, link 72",
    shape: { roundTrip: 25, perConnection: 5, link: 72 },
    peers: ["aria2"],
    peersAtOnce: 40,
    target: 1,
  },
};

/** A trial has fewer of the small files, and smaller large ones. */
function scaledGroup([count, size]: Group, scale: number): Group {
  return size < MiB ? [scaled(count, scale), size] : [count, scaled(size, scale)];
}

async function serve(groups: Group[], size: number, shape?: Shape) {
  if (shape) {
    const server = await startShapedOrigin({ shapes: [shape], file: dataFile(size), groups });
    return { server, base: server.urls("")[0] };
  }
  const folder = basename(setFolder(groups));
  const server = await startNginx(true);
  return { server, base: server.url(`${folder}/`), authority: server.authority };
}

function onLoopback(name: string, plan: Plan): Scenario {
  return {
    name: `sets/${name}`,
    needsNginx: !plan.shape,
    async prepare(scale) {
      const groups = plan.groups.map((group) => scaledGroup(group, scale));
      const sizes = sizesOf(groups);
      const size = sizes.reduce((sum, size) => sum + size);
      const { server, ...place } = await serve(groups, size, plan.shape);
      const job = { ...place, count: sizes.length, atOnce: plan.peersAtOnce };
      const files = groups.map(([count, size]) => `${asCount(count)} of ${asSize(size)}`).join(", then ");
      return {
        work: `${files}; ${plan.server}`,
        limit: plan.shape?.link && size / MiB / plan.shape.link,
        isSet: true,
        server,
        entries: (["haul", ...plan.peers] as const).map((tool) => ({
          tool,
          command: batchCommand(tool, job),
          size,
          files: sizes.length,
          savesToMemory: true,
          timeLimit: TIME_LIMIT,
          check: (folder) => folderHolds(folder, setOf(groups)),
        })),
        targets: [withinPeer(plan.target, plan.peers[0], START_UP_SECONDS), MEMORY],
      };
    },
  };
}

const FAR_PATH = { files: 2500, rate: 180, rtt: 130, queue: 40 };

const far: Scenario = {
  name: "sets/far",
  async prepare(scale) {
    const field = await overTcp("far", FAR_PATH).prepare(scale);
    return {
      ...field,
      work: `${
        asCount(field.entries[0].files!)
      } of 32 KiB; real TCP, ${FAR_PATH.rate} Mbit/s, ${FAR_PATH.rtt} ms`,
      isSet: true,
      entries: field.entries.filter(({ tool }) => tool !== "aria2").map((entry) => ({
        ...entry,
        savesToMemory: true,
      })),
      targets: [withinPeer(1.03, "curl", START_UP_SECONDS), MEMORY],
    };
  },
};

export const sets: Scenario[] = [...Object.entries(PLANS).map(([name, plan]) => onLoopback(name, plan)), far];
