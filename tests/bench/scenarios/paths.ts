// One file over shaped paths. Rates are MiB/s.
import type { Scenario } from "../scenario.ts";
import type { Shape } from "../servers/shaped_listener.ts";
import type { HttpTool } from "../tools.ts";
import { shapedFile } from "./file.ts";

/** The milliseconds of a round trip, unless a scenario says otherwise. */
export const ROUND_TRIP = 30;
export const CAPPED = { roundTrip: ROUND_TRIP, perConnection: 3, link: 72 } satisfies Shape;

export const capped = shapedFile("capped", {
  mebibytes: 512,
  path: "3 a connection, link 72",
  shapes: [CAPPED],
  rate: CAPPED.link,
  target: 1.07,
});

export const straggler = shapedFile("straggler", {
  mebibytes: 256,
  path: "8 a connection, link 64; every 4th connection 20 times slower",
  shapes: [{ roundTrip: ROUND_TRIP, perConnection: 8, link: 64, slowEvery: 4 }],
  rate: 64,
  target: 1.12,
});

export const mirrors = shapedFile("mirrors", {
  mebibytes: 256,
  path: "three mirrors of 1, 12 and 48",
  shapes: [
    { roundTrip: ROUND_TRIP, link: 1 },
    { roundTrip: ROUND_TRIP, link: 12 },
    { roundTrip: ROUND_TRIP, link: 48, perConnection: 12 },
  ],
  rate: 61,
  target: 1.15,
});

export const limited = shapedFile("limited", {
  mebibytes: 128,
  path: "8 a connection; 503 beyond 4 at once",
  shapes: [{ roundTrip: ROUND_TRIP, perConnection: 8, maxActive: 4 }],
  rate: 32,
  target: 1.12,
});

export const verify = shapedFile("verify", {
  mebibytes: 1024,
  path: "32 a connection, link 200",
  shapes: [{ roundTrip: ROUND_TRIP, perConnection: 32, link: 200 }],
  rate: 200,
  target: 1.12,
  verify: true,
});

export const oneConnection = shapedFile("one-connection", {
  mebibytes: 256,
  path: "link 64, which one connection fills",
  shapes: [{ roundTrip: ROUND_TRIP, link: 64 }],
  rate: 64,
  tools: ["haul"],
});

const CONFIRMING = { target: 1.15, tools: ["haul", "aria2", "axel"] as HttpTool[] };

/** Unlike the paths above, to show whether haul is fitted to those. */
export const otherPaths: Scenario[] = [
  shapedFile("other-paths/far", {
    mebibytes: 400,
    path: "150 ms round trip; 4 a connection, link 40",
    shapes: [{ roundTrip: 150, perConnection: 4, link: 40 }],
    rate: 40,
    ...CONFIRMING,
  }),
  shapedFile("other-paths/near", {
    mebibytes: 300,
    path: "5 ms round trip; 25 a connection, link 75; 503 beyond 6 at once",
    shapes: [{ roundTrip: 5, perConnection: 25, link: 75, maxActive: 6 }],
    rate: 75,
    ...CONFIRMING,
  }),
  shapedFile("other-paths/halving", {
    mebibytes: 300,
    path: "60 ms round trip; 10 a connection and 5 from midway, link 50",
    shapes: (size) => [{ roundTrip: 60, perConnection: 10, link: 50, halveAfter: size / 2 }],
    rate: 50,
    ...CONFIRMING,
  }),
];
