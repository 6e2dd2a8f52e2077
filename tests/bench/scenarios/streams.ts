// Downloads into an archive's folder or a pipe.
import { GiB, MiB, virtualFile } from "../../support/bytes.ts";
import { hashingReader, slowReader } from "../check.ts";
import { archiveOf, dataFile, sha512Of } from "../data.ts";
import { largeFile } from "../large_file.ts";
import type { Scenario } from "../scenario.ts";
import { startShapedOrigin } from "../servers/shaped.ts";
import { littleFetchedTwice, memoryWithin, withinLimit } from "../targets.ts";
import { haulWith } from "../tools.ts";
import { asCount, asSize } from "../units.ts";
import { fileEntry, PARALLEL_TOOLS, scaled, timeLimitFor } from "./file.ts";
import { CAPPED, ROUND_TRIP } from "./paths.ts";

/** The default window, and what haul may use beside it. */
const windowMemory = memoryWithin(256 + 150);

export const extract: Scenario = {
  name: "extract",
  async prepare(scale) {
    const { path, tree } = archiveOf(scaled(2000, scale));
    const { size } = Deno.statSync(path);
    const shape = { roundTrip: ROUND_TRIP, perConnection: 16, link: 100 };
    const server = await startShapedOrigin({ shapes: [shape], file: path });
    const job = { name: "tree.tar", urls: server.urls("tree.tar"), extract: true };
    const limit = size / MiB / shape.link;
    return {
      work: `${Math.round(size / MiB)} MiB tar of ${asCount(tree.size)} files; 16 a connection, link 100`,
      limit,
      server,
      entries: PARALLEL_TOOLS.map((tool) => fileEntry(tool, job, size, timeLimitFor(limit), tree)),
      targets: [withinLimit(1.1, limit), windowMemory, littleFetchedTwice(size)],
    };
  },
};

export const pipe: Scenario = {
  name: "pipe",
  async prepare(scale) {
    const size = scaled(512 * MiB, scale);
    const reader = hashingReader(sha512Of(virtualFile(size)));
    const server = await startShapedOrigin({ shapes: [CAPPED], file: dataFile(size) });
    const command = haulWith(...server.urls(`${size}.bin`), "-");
    const limit = size / MiB / CAPPED.link;
    return {
      work: `${asSize(size)} into a pipe that hashes it; 3 a connection, link 72`,
      limit,
      server,
      entries: [{ tool: "haul", command, size, timeLimit: timeLimitFor(limit), reader }],
      targets: [withinLimit(1.15, limit), windowMemory, littleFetchedTwice(size)],
    };
  },
};

export const slowPipe: Scenario = {
  name: "slow-pipe",
  async prepare(scale) {
    const size = scaled(10 * GiB, scale);
    const readerRate = 150 * MiB;
    const reader = slowReader(largeFile(size), readerRate);
    const server = await startShapedOrigin({ shapes: [{ roundTrip: ROUND_TRIP, link: 300 }] });
    const command = haulWith(...server.urls(`${size}.bin`), "-");
    const limit = size / readerRate;
    return {
      work: `${asSize(size)} into a pipe that takes 150; link 300`,
      limit,
      server,
      entries: [{ tool: "haul", command, size, timeLimit: timeLimitFor(limit), runs: 1, reader }],
      targets: [windowMemory, littleFetchedTwice(size)],
    };
  },
};
