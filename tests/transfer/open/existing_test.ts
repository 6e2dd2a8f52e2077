import assert from "node:assert/strict";
import { assertSameBytes, damaged, hashOf, KiB, MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { LAST_MODIFIED, type OriginOptions } from "../../support/origin.ts";
import { afterBytes, holdAfter, notFirst, refuse, shortRanges, when } from "../../support/origin/faults.ts";
import { withhold } from "../../support/progress.ts";
import {
  BIG,
  FAST,
  holding,
  LATER,
  NAME,
  NO_VALIDATORS,
  OTHER,
  PARTIAL,
  PATCHED,
  SAME_START,
  type Scene,
  SMALL,
} from "../../support/scene.ts";
import { until } from "../../support/wait.ts";

const HALF = BIG.subarray(0, 5 * MiB + 3);
/** As a tool leaves it that preallocates, and writes pieces. */
const GAPPED = BIG.slice().fill(0, 700_001, 2 * MiB).fill(0, 4 * MiB + 5, 6 * MiB);
const ONE_GAP = BIG.slice().fill(0, 4 * MiB, 4 * MiB + 16 * KiB);
/** Every other block is zeros, as in a disk image. */
const STRIPED = BIG.map((byte, index) => index & 4096 ? 0 : byte);
/** Its second is an odd one. */
const EARLIER = { "last-modified": "Mon, 04 Mar 2024 07:00:01 GMT" };
const REFUSED = { code: 4, says: /--force/, leavesNothing: true };

/** Puts a file where the download is to go. */
function existing(bytes: Uint8Array, time = new Date()) {
  return (scene: Scene) => {
    Deno.writeFileSync(scene.path(), bytes);
    Deno.utimeSync(scene.path(), time, time);
  };
}

/** Has `deno run` preload a stand-in for a file system that keeps times in steps of 2 s. */
function withCoarseTimes(rounding: "floor" | "ceil"): string[] {
  const preload = new URL(`../../support/coarse_times.ts?${rounding}`, import.meta.url).href;
  return ["sh", "-c", 'deno=$1; shift 2; exec "$deno" run --preload "$0" "$@"', preload];
}

/** `prepare` leaves the first `length` bytes of the file in the folder, and they must not be fetched again. */
function keeping(length: number, prepare: (scene: Scene) => unknown): Pick<Case, "before" | "check"> {
  let assertKept: () => void;
  return {
    async before(scene) {
      await prepare(scene);
      assertKept = withhold(scene.origin, [[0, length]]);
    },
    check: () => assertKept(),
  };
}

testCases("existing files", [
  {
    name: "a download gets the server's time",
    file: SMALL,
    check: (scene) => assert.deepEqual(Deno.statSync(scene.path()).mtime, new Date(LAST_MODIFIED)),
  },
  {
    name: "a second run skips the file",
    ...keeping(BIG.length, async (scene) => assert.equal((await scene.start().result).code, 0)),
    says: /already|skip/i,
  },
  { name: "an empty file is skipped", file: new Uint8Array(), before: existing(new Uint8Array()) },
  {
    name: "the checksum says it is the file, however old",
    ...keeping(BIG.length, existing(BIG, new Date(2001, 0))),
    args: ["--sha256", hashOf(BIG, "sha256")],
  },
  {
    name: "the checksum says it is not",
    before: existing(damaged(BIG, 5 * MiB)),
    args: ["--sha256", hashOf(BIG, "sha256")],
    bytes: damaged(BIG, 5 * MiB),
    ...REFUSED,
  },
  {
    name: "another size is refused",
    before: existing(HALF),
    bytes: HALF,
    ...REFUSED,
    says: /--force.*--continue|--continue.*--force/s,
  },
  { name: "other first bytes are refused", before: existing(OTHER), bytes: OTHER, ...REFUSED },
  { name: "an older file is refused", before: existing(BIG, new Date(2001, 0)), bytes: BIG, ...REFUSED },
  ...Object.entries({ "gaps": GAPPED, "one small gap": ONE_GAP }).map(([name, bytes]): Case => ({
    name: `a preallocated file with ${name} is refused`,
    before: existing(bytes),
    bytes,
    ...REFUSED,
    says: /--force.*--continue/,
  })),
  {
    name: "a preallocated file is refused by a server without ranges too",
    origin: { ranges: false, rate: 4 * FAST },
    before: existing(ONE_GAP),
    bytes: ONE_GAP,
    ...REFUSED,
  },
  { name: "another tool's whole file is skipped", ...keeping(BIG.length, existing(BIG)), says: /already/ },
  {
    name: "so is one that really has runs of zeros",
    file: GAPPED,
    before: existing(GAPPED),
    says: /already/,
  },
  ...[-1000, 1000].map((shift): Case => ({
    name: `a file of haul's is refused when the remote one is edited and dated ${shift} ms later`,
    before: existing(PATCHED, new Date(Date.parse(LAST_MODIFIED) - shift)),
    bytes: PATCHED,
    ...REFUSED,
  })),
  ...(["floor", "ceil"] as const).map((rounding): Case => ({
    name: `a file that haul dated is skipped where times are rounded to 2 s (${rounding})`,
    ignore: Deno.env.has("HAUL") || Deno.build.os === "windows",
    origin: { rate: 4 * FAST, headers: EARLIER },
    wrapper: withCoarseTimes(rounding),
    async before(scene) {
      await thenServing(BIG)(scene);
      assert.equal(
        Math.abs(Deno.statSync(scene.path()).mtime!.getTime() - Date.parse(EARLIER["last-modified"])),
        1000,
      );
    },
    says: /already/,
    check: ({ origin }) => assert.ok(origin.bytesSent <= 128 * KiB, `${origin.bytesSent} bytes were sent`),
  })),
  {
    name: "an unknown length is no proof",
    origin: { ranges: false, framing: "chunked" },
    before: existing(HALF),
    bytes: HALF,
    ...REFUSED,
  },
  {
    name: "a file that appears during the download is not replaced",
    origin: (scene) => ({ linkRate: 4 * MiB, hold: holdAfter(6 * MiB, () => scene.has(NAME)) }),
    before(scene) {
      const appeared = until("the download", () => scene.has(PARTIAL) && scene.origin.bytesSent > 4 * MiB)
        .then(
          () => existing(SMALL)(scene),
          () => {},
        );
      scene.cleanup.defer(() => appeared);
    },
    code: 4,
    bytes: SMALL,
  },

  { name: "--force replaces", before: existing(OTHER), args: ["--force"] },
  {
    name: "--force replaces a file that only looks the same",
    before: existing(damaged(BIG, 5 * MiB)),
    args: ["-f"],
  },
  {
    name: "--force keeps the old file when the download fails",
    origin: { dropAfter: MiB, faults: [when(notFirst, refuse(404))] },
    before: existing(SMALL),
    args: ["-f", "-r", "1"],
    code: 1,
    bytes: SMALL,
  },
  {
    name: "--force keeps the old file on a mismatch",
    file: SMALL,
    before: existing(HALF),
    args: ["-f", "--md5", hashOf(BIG, "md5")],
    code: 3,
    bytes: HALF,
  },
  {
    name: "--force replaces a link, and does not write through it",
    ignore: Deno.build.os === "windows",
    file: SMALL,
    before: (scene) => Deno.symlinkSync(scene.input("precious", HALF), scene.path()),
    args: ["-f"],
    check: ({ inputs }) => assertSameBytes(Deno.readFileSync(`${inputs}/precious`), HALF),
  },

  {
    name: "--continue adopts another tool's partial file",
    ...keeping(HALF.length, existing(HALF)),
    args: ["--continue", "--sha512", hashOf(BIG)],
  },
  { name: "--continue with nothing to adopt", file: SMALL, args: ["--continue"] },
  {
    name: "--continue with an empty file",
    file: SMALL,
    before: existing(new Uint8Array()),
    args: ["--continue"],
  },
  {
    name: "--continue with the whole file",
    ...keeping(BIG.length, existing(BIG)),
    args: ["--continue"],
  },
  ...Object.entries({
    "a part": PATCHED.subarray(0, 5 * MiB),
    "all": PATCHED.slice().fill(0, 7 * MiB, 8 * MiB),
  }).map((
    [share, bytes],
  ): Case => ({
    name: `--continue refuses ${share} of an older version, though no sample shows a difference`,
    before: existing(bytes, new Date("2023-01-01T10:00:00.123Z")),
    args: ["--continue"],
    code: 4,
    says: /newer.*--update/,
    bytes,
  })),
  {
    name: "--continue compares every byte of a part that has another server's date",
    before: existing(PATCHED.subarray(0, 5 * MiB), new Date("2025-01-01T10:00:00Z")),
    args: ["--continue"],
    code: 4,
    bytes: PATCHED.subarray(0, 5 * MiB),
  },
  ...[STRIPED, damaged(STRIPED, 1001 * 4096 + 9)].map((remote): Case => ({
    name: `a thousand runs of zeros are compared in few requests, and ${
      remote === STRIPED ? "agree" : "one is a gap"
    }`,
    file: remote,
    origin: { rate: undefined },
    before: existing(STRIPED),
    ...remote !== STRIPED && { code: 4, bytes: STRIPED },
    check: ({ origin }) => assert.ok(origin.requests.length <= 60, `${origin.requests.length} requests`),
  })),
  {
    name: "--continue refuses another file",
    before: existing(OTHER.subarray(0, MiB)),
    args: ["--continue"],
    code: 4,
    bytes: OTHER.subarray(0, MiB),
  },
  {
    name: "--continue fills padding at the end",
    ...keeping(MiB, existing(HALF.slice().fill(0, MiB))),
    args: ["--continue"],
  },
  {
    name: "--continue fills the gaps of a preallocated file",
    before: existing(GAPPED),
    args: ["--continue"],
  },
  { name: "--continue fills one small gap", before: existing(ONE_GAP), args: ["--continue"] },
  {
    name: "--continue fills a file that is all zeros",
    before: existing(new Uint8Array(BIG.length)),
    args: ["--continue"],
  },
  {
    name: "--continue refuses a file that only starts alike",
    before: existing(SAME_START.subarray(0, MiB)),
    args: ["--continue"],
    code: 4,
    bytes: SAME_START.subarray(0, MiB),
  },
  {
    name: "--continue leaves the file as it was on a mismatch",
    before: existing(GAPPED),
    args: ["--continue", "--md5", hashOf(OTHER, "md5")],
    code: 3,
    bytes: GAPPED,
  },
  ...[[], ["--no-resume"]].map((args): Case => ({
    name: `--continue ${args} leaves the file as it was when the server fails`,
    origin: { faults: [shortRanges(256 * KiB), when(({ range }) => range!.start > 6 * MiB, refuse(404))] },
    before: existing(HALF),
    args: ["--continue", ...args],
    code: 1,
    bytes: HALF,
  })),
  {
    name: "--continue replaces a link, and leaves its target as it was",
    ignore: Deno.build.os === "windows",
    before: (scene) => Deno.symlinkSync(scene.input("target", HALF), scene.path()),
    args: ["--continue"],
    check: ({ inputs }) => assertSameBytes(Deno.readFileSync(`${inputs}/target`), HALF),
  },
  {
    name: "--continue refuses a longer file",
    file: HALF,
    before: existing(BIG),
    args: ["--continue"],
    code: 4,
    bytes: BIG,
  },
  {
    name: "--continue without ranges leaves the file as it was",
    origin: { ranges: false, rate: 16 * MiB },
    before: existing(HALF),
    args: ["--continue"],
    bytes: HALF,
    ...REFUSED,
  },
]);

/** Downloads the file once, and then has the origin serve `bytes`. */
function thenServing(bytes: Uint8Array, options: OriginOptions = {}) {
  return async (scene: Scene) => {
    assert.equal((await scene.start().result).code, 0);
    Object.assign(scene.origin.options, holding(bytes, options));
    await until("the connections to close", () => scene.origin.active === 0);
    scene.origin.bytesSent = 0;
  };
}

function updated(name: string, bytes: Uint8Array, before: OriginOptions, after: OriginOptions = {}): Case {
  return {
    name,
    origin: { rate: 4 * FAST, ...before },
    args: ["--update"],
    before: thenServing(bytes, after),
    bytes,
  };
}

testCases("--update", [
  { name: "fetches a missing file", file: SMALL, args: ["-N"] },
  {
    ...updated("costs next to nothing for an unchanged file", BIG, {}),
    says: /already|skip|up to date/i,
    check: ({ origin }) => assert.ok(origin.bytesSent <= 128 * KiB, `${origin.bytesSent} bytes were sent`),
  },
  updated("replaces a file of which two bytes changed", PATCHED, {}, { headers: LATER }),
  updated("replaces a file that was rolled back to an older one", PATCHED, {}, { headers: EARLIER }),
  updated("replaces a file that is written again within the second of its date", PATCHED, {
    headers: { date: LAST_MODIFIED },
  }),
  updated("replaces a file that shrank under the same date", SMALL, {}),
  updated("replaces a file that became empty", new Uint8Array(), {}, { headers: LATER }),
  updated("replaces a changed file without validators", PATCHED, { headers: NO_VALIDATORS }),
  updated("replaces a changed file without ranges", PATCHED, { ranges: false }, { headers: LATER }),
  ...Object.entries({ "": undefined, " or a length": "chunked" } as const).map(([name, framing]) =>
    updated(`replaces a changed file without ranges, validators${name}`, PATCHED, {
      ranges: false,
      headers: NO_VALIDATORS,
      framing,
    })
  ),
  {
    name: "keeps the old file until the new one is whole",
    origin: { rate: 4 * FAST },
    args: ["--update"],
    async before(scene) {
      const faults = [shortRanges(MiB), when(afterBytes(2 * MiB), refuse(404))];
      await thenServing(OTHER, { headers: LATER, faults })(scene);
      scene.args.push("-c", "1");
      assert.equal((await scene.start().result).code, 1);
      assertSameBytes(Deno.readFileSync(scene.path()), BIG);
      scene.origin.options.faults = [];
    },
    bytes: OTHER,
    says: /resuming/,
  },
]);
