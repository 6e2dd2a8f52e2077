import { GiB, MiB } from "../../support/bytes.ts";
import { largeFile } from "../large_file.ts";
import type { Scenario } from "../scenario.ts";
import { startShapedOrigin } from "../servers/shaped.ts";
import { linearTime } from "../targets.ts";
import { asSize } from "../units.ts";
import { costTargets, fileEntry, scaled, timeLimitFor } from "./file.ts";
import { ROUND_TRIP } from "./paths.ts";

/** MiB/s, slow enough that the disk is not the limit. */
const LINK = 300;

export const size: Scenario = {
  name: "size",
  async prepare(scale) {
    const tenth = scaled(GiB, scale);
    const server = await startShapedOrigin({ shapes: [{ roundTrip: ROUND_TRIP, link: LINK }] });
    const entryFor = (size: number) => {
      const job = { name: `${size}.bin`, urls: server.urls(`${size}.bin`) };
      const tree = new Map([[job.name, largeFile(size)]]);
      return fileEntry("haul", job, size, timeLimitFor(size / MiB / LINK), tree);
    };
    return {
      work: `${asSize(10 * tenth)}; link ${LINK}`,
      server,
      entries: [entryFor(10 * tenth), { ...entryFor(tenth), baseline: asSize(tenth) }],
      targets: [linearTime, ...costTargets(10 * tenth)],
    };
  },
};
