// Batches of small files, where round trips are the limit.
import { folderHolds } from "../check.ts";
import { dataFile, SMALL_FILE_SIZE, smallFiles } from "../data.ts";
import type { Entry, Scenario } from "../scenario.ts";
import { type ShapedOrigin, startShapedOrigin } from "../servers/shaped.ts";
import { linearTime, memoryWithin, START_UP_SECONDS, withinPeer } from "../targets.ts";
import { HTTP_TOOLS, type HttpTool, TOOLS } from "../tools.ts";
import { asCount } from "../units.ts";
import { scaled, timeLimitFor } from "./file.ts";
import { ROUND_TRIP } from "./paths.ts";

const CONNECTIONS = 40;

function limitFor(count: number): number {
  return count / CONNECTIONS * ROUND_TRIP / 1000;
}

function serve(count: number): Promise<ShapedOrigin> {
  const file = dataFile(count * SMALL_FILE_SIZE);
  return startShapedOrigin({ shapes: [{ roundTrip: ROUND_TRIP }], file, groups: [[count, SMALL_FILE_SIZE]] });
}

function batchEntry(tool: HttpTool, server: ShapedOrigin, count: number): Entry {
  return {
    tool,
    command: TOOLS[tool].batch!({ base: server.urls("")[0], count, atOnce: CONNECTIONS }),
    size: count * SMALL_FILE_SIZE,
    files: count,
    timeLimit: timeLimitFor(2 * limitFor(count)),
    check: (folder) => folderHolds(folder, smallFiles(count)),
  };
}

export const many: Scenario = {
  name: "many",
  async prepare(scale) {
    const count = scaled(2000, scale);
    const server = await serve(count);
    return {
      work: `${asCount(count)} files of 32 KiB; the limit is for ${CONNECTIONS} connections`,
      limit: limitFor(count),
      server,
      entries: HTTP_TOOLS.filter((tool) => TOOLS[tool].batch).map((tool) => batchEntry(tool, server, count)),
      targets: [withinPeer(1, "curl", START_UP_SECONDS)],
    };
  },
};

export const many20000: Scenario = {
  name: "many-20000",
  async prepare(scale) {
    const tenth = scaled(2000, scale);
    const server = await serve(10 * tenth);
    return {
      work: `${asCount(10 * tenth)} files of 32 KiB`,
      server,
      entries: [
        batchEntry("haul", server, 10 * tenth),
        { ...batchEntry("haul", server, tenth), baseline: `${asCount(tenth)} files` },
      ],
      targets: [linearTime, memoryWithin(200)],
    };
  },
};
