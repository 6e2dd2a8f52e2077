import assert from "node:assert/strict";
import { assertSameBytes, damaged, hashOf, MiB } from "../support/bytes.ts";
import { type Case, testCases } from "../support/cases.ts";
import { LAST_MODIFIED } from "../support/origin.ts";
import { holdAfter, notFirst, refuse, when } from "../support/origin/faults.ts";
import { withhold } from "../support/progress.ts";
import { BIG, NAME, OTHER, PARTIAL, type Scene, SMALL } from "../support/scene.ts";
import { until } from "../support/wait.ts";

const HALF = BIG.subarray(0, 5 * MiB + 3);
const REFUSED = { code: 4, says: /--force/, leavesNothing: true };

/** Puts a file where the download is to go. */
function existing(bytes: Uint8Array, time = new Date()) {
  return (scene: Scene) => {
    Deno.writeFileSync(scene.path(), bytes);
    Deno.utimeSync(scene.path(), time, time);
  };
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
  {
    name: "--continue refuses another file",
    before: existing(OTHER.subarray(0, MiB)),
    args: ["--continue"],
    code: 4,
    bytes: OTHER.subarray(0, MiB),
  },
  {
    name: "--continue refuses a file whose end is padding",
    before: existing(HALF.slice().fill(0, MiB)),
    args: ["--continue"],
    code: 4,
    bytes: HALF.slice().fill(0, MiB),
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
    name: "--continue without ranges finishes, or leaves the file as it was",
    origin: { ranges: false, rate: 16 * MiB },
    async before(scene) {
      existing(HALF)(scene);
      const { code } = await scene.start("--continue").result;
      assertSameBytes(Deno.readFileSync(scene.path()), code === 0 ? BIG : HALF);
      scene.args.push("--force");
    },
  },
]);
