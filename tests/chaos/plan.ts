import { damaged, hashOf, KiB, MiB, sampleBytes } from "../support/bytes.ts";
import type { Fault, OriginOptions, ReplyHeaders } from "../support/origin.ts";
import { cookieGate } from "../support/origin/access.ts";
import {
  afterBytes,
  alignedRanges,
  type Condition,
  connectionLimit,
  contentRange,
  datedNow,
  deliver,
  etagPerNode,
  hangUp,
  ignore,
  overwriteInPlace,
  pastStart,
  rangesAs200,
  refuse,
  refuseRangesOver,
  serve,
  shortRanges,
  times,
  when,
  wholeRangeAs200,
} from "../support/origin/faults.ts";
import { holding, LATER, NO_VALIDATORS } from "../support/scene.ts";
import { Random } from "./random.ts";

/** A process costs many times what a call does, so most attempts use the library. */
const SHARE_OF_COMMANDS = 0.15;

/** A server that was both would refuse the very request that it has turned into one without a range. */
const CONTRADICTION = ["bounded ranges only", "200 for a whole range"];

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
  /** If set, the URL redirects to the storage, with links that hold for one range. */
  signsRanges?: boolean;
  mirrors: OriginOptions[];
  settings: { concurrency?: number; chunkSize?: number; sha256?: string };
  /** Attempts that are cut short once the servers have sent that many more bytes. */
  stops: { how: Stop; afterBytes: number }[];
  lastAttempt: "cli" | "library";
  /** The failure that the mix may force, as no right file is to be had. Any other failure is avoidable. */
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
    "bounded ranges only": refuseRangesOver(random.pick([2 * MiB, 1000 * MiB]), 400),
    "200 for a whole range": wholeRangeAs200(file.length),
    "ranges under status 200": rangesAs200,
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
  const labels = [...plan.labels, label];
  if (plan.labels.includes(label) || CONTRADICTION.every((each) => labels.includes(each))) return;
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
  const changeTo = (size: number): Uint8Array => {
    plan.versions.push(sampleBytes(size, ~seed));
    plan.settings.sha256 = undefined;
    return plan.versions[1];
  };
  const changeUnder = (headers: ReplyHeaders): void => {
    plan.storage.headers = headers;
    faults.push(when(midway, serve(changeTo(file.length), headers)));
  };
  const fates: Record<string, () => void> = {
    "a weak ETag": () => plan.storage.headers = { etag: 'W/"1"' },
    "no validators": () => plan.storage.headers = NO_VALIDATORS,
    "every reply is dated now": () => faults.push(datedNow),
    "an ETag per node": () => faults.push(etagPerNode(file)),
    "the file changes": () =>
      faults.push(when(midway, serve(changeTo(file.length + random.pick([0, 0, 1000])), LATER))),
    "the file changes under a weak ETag": () => changeUnder({ etag: 'W/"1"' }),
    "the file changes without validators": () => changeUnder(NO_VALIDATORS),
    "the file changes and is dated now": () => {
      faults.push(datedNow);
      changeUnder({});
    },
    "the file is overwritten in place": () => {
      faults.push(overwriteInPlace(midway, changeTo(file.length), LATER));
      // One quick reply is taken for one version, so there have to be several, or a long one.
      if (plan.labels.some((label) => label.startsWith("no ranges"))) plan.storage.rate = file.length / 2.3;
      else plan.settings.chunkSize = Math.ceil(file.length / random.between(2, 6));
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
    "a mirror without ranges": holding(file, { rate, ranges: false }),
    "a dead mirror": { faults: [hangUp] },
  };
  // While the first URL gives nothing, another file cannot be known for one.
  if (isSourceSteady && plan.versions.length === 1) {
    mirrors["a mirror with another file"] = holding(sampleBytes(file.length, ~seed), { rate });
  }
  // A good mirror makes up for a file that vanishes or is damaged. If the file changes, mirrors keep the old one.
  const label = plan.mayFail ? "a good mirror" : random.pick(Object.keys(mirrors));
  plan.mayFail = undefined;
  plan.labels.push(label);
  plan.mirrors.push(mirrors[label]);
}

export function planFor(seed: number): Plan {
  const random = new Random(seed);
  const isTiny = random.chance(0.08);
  const size = isTiny ? random.pick([0, 1, 1000, 64 * KiB]) : random.between(512 * KiB, 3 * MiB);
  const file = sampleBytes(size, seed);
  const rate = Math.max(256 * KiB, size / (0.3 + 1.2 * random.fraction()));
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
      how: Deno.build.os !== "windows" && random.chance(2 * SHARE_OF_COMMANDS)
        ? random.pick<Stop>(["SIGKILL", "SIGKILL", "SIGINT"])
        : "abort",
      afterBytes: random.between(1, size * 0.9),
    })),
    lastAttempt: random.chance(SHARE_OF_COMMANDS) ? "cli" : "library",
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
  if (!isTiny && random.chance(0.55)) addFate(plan, random, seed);
  if (!isTiny && random.chance(0.2)) {
    plan.linkLifetime = random.between(size / 3, size);
    plan.labels.push("links that expire");
  } else if (random.chance(0.1)) {
    plan.signsRanges = true;
    plan.labels.push("links signed for one range");
  }
  if (random.chance(0.3)) {
    addMirror(
      plan,
      random,
      seed,
      !hasMishaps && !plan.linkLifetime && !plan.signsRanges && !plan.labels.includes("a connection limit"),
    );
  }
  return plan;
}
