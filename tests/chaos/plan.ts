import { damaged, hashOf, KiB, MiB, sampleBytes } from "../support/bytes.ts";
import type { Fault, OriginOptions } from "../support/origin.ts";
import { cookieGate } from "../support/origin/access.ts";
import {
  afterBytes,
  alignedRanges,
  type Condition,
  connectionLimit,
  contentRange,
  deliver,
  etagPerNode,
  hangUp,
  ifRangeNeverMatches,
  ignore,
  ignoreConditions,
  pastStart,
  refuse,
  serve,
  shortRanges,
  times,
  when,
} from "../support/origin/faults.ts";
import { holding, LATER, NO_VALIDATORS } from "../support/scene.ts";
import { Random } from "./random.ts";

export type Stop = "SIGKILL" | "SIGINT" | "abort";

/** Everything about one run that its seed decides. */
export interface Plan {
  /** What went into the mix, for the report of a failure. */
  labels: string[];
  /** The versions of the file that the server holds at one time or another; any one of them, whole, is right. */
  versions: Uint8Array[];
  storage: OriginOptions;
  /** If set, the URL redirects to the storage, with links that last this many bytes. */
  linkLifetime?: number;
  mirrors: OriginOptions[];
  settings: { concurrency?: number; chunkSize?: number; sha256?: string };
  /** Attempts that are cut short once the servers have sent that many more bytes. */
  stops: { how: Stop; afterBytes: number }[];
  lastAttempt: "cli" | "library";
  /** The failure that the mix may force. Without one, the download must finish. */
  mayFail?: "download" | "checksum";
}

/** How a server is all the time. With each of these, ranges can be used to the end. */
function quirks(random: Random, file: Uint8Array): Record<string, Fault> {
  const piece = Math.max(1000, Math.floor(file.length / random.between(3, 12)));
  return {
    "short ranges": shortRanges(piece),
    "aligned ranges": alignedRanges(random.between(2, 900)),
    "connections drop": deliver({ dropAfter: piece }),
    "chunked ranges": deliver({ framing: "chunked" }),
    "sloppy Content-Range": contentRange((first, last, size) => `bytes=${first}-${last}/${size}`),
    "If-Range ignored": ignoreConditions,
    "If-Range never matches": ifRangeNeverMatches,
    "a cookie gate": cookieGate,
    "a connection limit": connectionLimit(
      random.between(1, 4),
      random.pick([refuse(503), refuse(429), hangUp]),
    ),
  };
}

/** What happens once or twice, and passes. */
function mishaps(random: Random, file: Uint8Array): Record<string, Fault> {
  const offset = random.between(0, file.length / 4);
  return {
    "an error status": refuse(random.pick([408, 429, 500, 502, 503])),
    "Retry-After": refuse(503, { "retry-after": "1" }),
    "a hang-up": hangUp,
    "a drop": deliver({ dropAfter: offset }),
    "a stall": deliver({ stallAfter: offset }),
    "a late reply": deliver({ delay: random.between(100, 700) }),
    // From byte 0 a page with status 200 could not be told from the file.
    "an error page": when(pastStart, refuse(200)),
  };
}

function addFrom(
  plan: Plan,
  random: Random,
  choices: Record<string, Fault>,
  wrap = (fault: Fault) => fault,
): void {
  const label = random.pick(Object.keys(choices));
  if (plan.labels.includes(label)) return;
  plan.labels.push(label);
  plan.storage.faults!.push(wrap(choices[label]));
}

function addMishaps(plan: Plan, random: Random): void {
  for (let count = random.between(1, 3); count > 0; count--) {
    const from = random.between(0, 5);
    const isDue: Condition = (request) => request.index >= from;
    addFrom(
      plan,
      random,
      mishaps(random, plan.versions[0]),
      (fault) => when(times(random.between(1, 2), isDue), fault),
    );
  }
}

/** Decides what the server holds and how it tells versions apart. These faults answer by themselves, so they come last. */
function addFate(plan: Plan, random: Random, seed: number): void {
  const [file] = plan.versions;
  const midway = afterBytes(random.between(1, file.length));
  const faults = plan.storage.faults!;
  const fates: Record<string, () => void> = {
    "a weak ETag": () => plan.storage.headers = { etag: 'W/"1"' },
    "no validators": () => plan.storage.headers = NO_VALIDATORS,
    "an ETag per node": () => faults.push(etagPerNode(file)),
    "the file changes": () => {
      const next = sampleBytes(file.length + random.pick([0, 0, 1000]), ~seed);
      plan.versions.push(next);
      faults.push(when(midway, serve(next, LATER)));
      plan.settings.sha256 = undefined;
      plan.mayFail = "download";
    },
    "the file vanishes": () => {
      faults.push(when(midway, refuse(404)));
      plan.mayFail = "download";
    },
    "a flipped bit": () => {
      faults.push(serve(damaged(file, random.between(0, file.length - 1))));
      plan.settings.sha256 = hashOf(file, "sha256");
      plan.mayFail = "checksum";
    },
  };
  const label = random.pick(Object.keys(fates));
  plan.labels.push(label);
  fates[label]();
}

function addMirror(plan: Plan, random: Random, seed: number, isSourceSteady: boolean): void {
  const [file] = plan.versions;
  const { rate } = plan.storage;
  const mirrors: Record<string, OriginOptions> = {
    "a good mirror": holding(file, { rate, headers: { etag: '"mirror"' } }),
    "a slow mirror": holding(file, { linkRate: rate! / 3 }),
    "a dead mirror": { faults: [hangUp] },
  };
  // While the first URL gives nothing, another file cannot be known for one.
  if (isSourceSteady) {
    mirrors["a mirror with another file"] = holding(sampleBytes(file.length, ~seed), { rate });
  }
  const label = random.pick(Object.keys(mirrors));
  plan.labels.push(label);
  plan.mirrors.push(mirrors[label]);
}

export function planFor(seed: number): Plan {
  const random = new Random(seed);
  const isTiny = random.chance(0.08);
  const size = isTiny ? random.pick([0, 1, 1000, 64 * KiB]) : random.between(512 * KiB, 5 * MiB);
  const file = sampleBytes(size, seed);
  const rate = Math.max(256 * KiB, size / (0.5 + 1.5 * random.fraction()));
  const plan: Plan = {
    labels: [`${size} bytes`],
    versions: [file],
    storage: holding(file, { rate, delay: random.pick([0, 0, 5, 30]), faults: [] }),
    mirrors: [],
    settings: {
      concurrency: random.pick([undefined, undefined, 1, 2, 8]),
      chunkSize: random.chance(0.3) ? random.between(100 * KiB, MiB) : undefined,
      sha256: random.chance(0.25) ? hashOf(file, "sha256") : undefined,
    },
    stops: Array.from({ length: isTiny ? 0 : random.pick([0, 0, 1, 1, 2]) }, () => ({
      how: Deno.build.os === "windows"
        ? "abort"
        : random.pick<Stop>(["SIGKILL", "SIGKILL", "SIGINT", "abort"]),
      afterBytes: random.between(1, size * 0.9),
    })),
    lastAttempt: random.pick(["cli", "library"]),
  };
  // A kill finds saved state only in a download that lasts for some seconds.
  if (plan.stops[0]?.how === "SIGKILL" && random.chance(0.5)) {
    plan.storage.linkRate = size / 3.5;
    plan.stops[0].afterBytes = random.between(size * 0.6, size);
    plan.labels.push("a slow link");
  }

  const hasMishaps = random.chance(0.7);
  if (hasMishaps) addMishaps(plan, random);
  if (random.chance(0.15)) {
    const from = random.pick([0, size / 2]);
    plan.labels.push(`no ranges after ${from} bytes`);
    plan.storage.faults!.push(when(afterBytes(from), ignore("range")));
  } else {
    for (let count = random.between(0, 2); count > 0; count--) addFrom(plan, random, quirks(random, file));
  }
  if (!isTiny && random.chance(0.45)) addFate(plan, random, seed);
  if (!isTiny && random.chance(0.2)) {
    plan.linkLifetime = random.between(size / 3, size);
    plan.labels.push("links that expire");
  }
  if (!plan.mayFail && random.chance(0.3)) {
    addMirror(
      plan,
      random,
      seed,
      !hasMishaps && !plan.linkLifetime && !plan.labels.includes("a connection limit"),
    );
  }
  return plan;
}
