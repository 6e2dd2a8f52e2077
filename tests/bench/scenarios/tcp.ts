// Paths on which slow start, queues and loss are the kernel's own.
import { basename } from "node:path";
import { MiB, virtualFile } from "../../support/bytes.ts";
import { folderHolds, slowReader } from "../check.ts";
import { dataFile, SMALL_FILE_SIZE, smallFiles, smallFilesFolder } from "../data.ts";
import type { Entry, Scenario } from "../scenario.ts";
import { START_UP_SECONDS, wasteWithin, withinPeer } from "../targets.ts";
import { startTcpOrigin, type TcpOrigin } from "../tcp/origin.ts";
import { changedPath, describePath, limitOf, type Path } from "../tcp/path.ts";
import { TCP_TOOLS, TOOLS } from "../tools.ts";
import { fileEntry, scaled } from "./file.ts";

const TARGET = 1.03;
/** For paths on which no peer comes near the limit. */
const AHEAD = 0.9;

const PATHS: Record<string, Path> = {
  "home": { size: 48, rate: 80, rtt: 24, queue: 60 },
  "small-file": { size: 6, rate: 80, rtt: 24, queue: 60 },
  "fibre": { size: 160, rate: 350, rtt: 8, queue: 12 },
  "slow": { size: 2, rate: 3, rtt: 70, queue: 1200 },
  "mobile": { size: 9, rate: 14, rtt: 75, queue: 450, loss: 0.2 },
  "satellite": { size: 12, rate: 20, rtt: 560, queue: 250 },
  "ocean": { size: 96, rate: 160, rtt: 170, queue: 35, target: AHEAD },
  "ocean-bbr": { size: 64, rate: 160, rtt: 170, queue: 35, bbr: true },
  "lossy": { size: 20, rate: 40, rtt: 50, queue: 40, loss: 1.5, target: AHEAD },
  "capped": { size: 64, rate: 120, rtt: 35, queue: 40, cap: 0.75 },
  "pipe": { size: 64, rate: 160, rtt: 130, queue: 35, loss: 0.02, pipe: true, target: AHEAD },
  "many": { files: 1200, rate: 150, rtt: 45, queue: 40 },
  "many-h2": { files: 1200, rate: 150, rtt: 45, queue: 40, h2: true },
  "shared": { size: 24, rate: 60, rtt: 30, queue: 60, rivals: 2 },
};

/** Generous, since loss and rivals can keep every tool far from the limit. `race` stops slow peers sooner. */
const timeLimitFor = (limit: number) => Math.ceil(10 * limit + 30);

function fileEntries(origin: TcpOrigin, path: Path, size: number, timeLimit: number): Entry[] {
  const name = basename(dataFile(size));
  const job = { name, urls: [origin.url(name)], authority: origin.authority };
  return TCP_TOOLS.map((tool) => {
    if (tool !== "haul" || !path.pipe) return fileEntry(tool, job, size, timeLimit);
    const reader = slowReader(virtualFile(size), Infinity);
    return { tool, command: [...TOOLS.haul.file(job), "-"], size, timeLimit, reader };
  });
}

function batchEntries(origin: TcpOrigin, path: Path, count: number, timeLimit: number): Entry[] {
  const base = origin.url(`${basename(smallFilesFolder(count))}/`);
  // Each transfer moves one file in a round trip, so a far path takes more of them to fill.
  const curlAtOnce = path.rtt > 80 ? 256 : 100;
  const job = { base, count, authority: origin.authority, isHttp2: path.h2 };
  return TCP_TOOLS.filter((tool) => TOOLS[tool].batch).map((tool) => ({
    tool,
    command: TOOLS[tool].batch!({ ...job, atOnce: tool === "curl" ? curlAtOnce : 40 }),
    size: count * SMALL_FILE_SIZE,
    files: count,
    timeLimit,
    check: (folder) => folderHolds(folder, smallFiles(count)),
  }));
}

export function overTcp(name: string, path: Path): Scenario {
  return {
    name: `tcp/${name}`,
    async prepare(scale) {
      const count = path.files && scaled(path.files, scale);
      const size = count ? count * SMALL_FILE_SIZE : scaled(path.size! * MiB, scale);
      const limit = limitOf(path, size);
      const server = await startTcpOrigin(path);
      const entries = count
        ? batchEntries(server, path, count, timeLimitFor(limit))
        : fileEntries(server, path, size, timeLimitFor(limit));
      return {
        work: describePath(path, size, count),
        limit,
        isTcp: true,
        server,
        entries: entries.map((entry) => ({ ...entry, enter: server.onClient })),
        targets: [withinPeer(path.target ?? TARGET, "best peer", START_UP_SECONDS), wasteWithin(3, size)],
      };
    },
  };
}

export const tcpPaths: Scenario[] = Object.entries(PATHS).map(([name, path]) => overTcp(name, path));

/** From words such as "ocean,loss=1", or "rate=20,bbr", which changes "home". */
export function adHocPath(text: string): Scenario {
  const settings = text.replace(/^tcp\//, "").split(",");
  const base = settings[0] in PATHS ? settings.shift()! : "home";
  return overTcp([base, ...settings].join(), changedPath(PATHS[base], settings));
}
