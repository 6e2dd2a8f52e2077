import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { scratchPath } from "../../../src/naming/part_names.ts";
import { assertSameBytes, KiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { namesIn } from "../../support/folder.ts";
import { BIG, LATER, NAME, OTHER, PARTIAL, type Scene, SMALL } from "../../support/scene.ts";
import { until } from "../../support/wait.ts";
import type { Lacks } from "./imitation.ts";

const IMITATION = fileURLToPath(new URL("imitation.ts", import.meta.url));
const WITH_IMITATION = ["sh", "-c", 'deno=$1; shift 2; exec "$deno" run --preload "$0" "$@"', IMITATION];
const BUCKET: Lacks = { seeking: "EINVAL", rename: "ENOSYS", times: "EPERM" };
// An executable cannot preload a module.
const ignore = Deno.build.os === "windows" || Deno.env.has("HAUL");

const DISKS: Record<string, Lacks> = {
  "without fsync": { sync: "EINVAL" },
  "without locks": { locks: "ENOLCK" },
  "with mandatory locks": { sharing: "EACCES" },
  "without rename": { rename: "ENOSYS" },
  "with mandatory locks and no rename": { sharing: "EACCES", rename: "ENOSYS" },
  "with only sequential writes": { seeking: "ESPIPE" },
  "a mounted bucket": BUCKET,
};

/** The case's `inputs` are its temporary folder, which a run that succeeds must leave empty. */
function on(lacks: Lacks, spec: Case): Case {
  return {
    ignore,
    wrapper: WITH_IMITATION,
    env: ({ inputs }) => ({ DISK_LACKS: JSON.stringify(lacks), TMPDIR: inputs }),
    ...spec,
    async check(scene, result) {
      if (result.code === 0) assert.deepEqual(namesIn(scene.inputs), []);
      await spec.check?.(scene, result);
    },
  };
}

function writeOld(scene: Scene): void {
  Deno.writeFileSync(scene.path(), OTHER);
}

function assertDated(scene: Scene): void {
  assert.equal(Number(Deno.statSync(scene.path()).mtime), Date.parse(LATER["last-modified"]));
}

function holdsState(folder: string): boolean {
  return [...Deno.readDirSync(folder)].some(({ name, isDirectory }) =>
    isDirectory ? holdsState(`${folder}/${name}`) : name.endsWith(".json")
  );
}

/** Runs the case's command slowly up to a checkpoint, wherever that is kept, and interrupts it after `meanwhile`. */
async function interruptMidway(scene: Scene, meanwhile?: () => Promise<void>): Promise<void> {
  scene.origin.options.linkRate = 128 * KiB;
  const { child, result } = scene.start();
  await until("a checkpoint", () => holdsState(scene.folder) || holdsState(scene.inputs));
  await meanwhile?.();
  child.kill("SIGINT");
  assert.equal((await result).code, 130);
  scene.origin.options.linkRate = undefined;
}

testCases(
  "a lesser disk",
  Object.entries(DISKS).flatMap(([disk, lacks]) => [
    on(lacks, {
      name: `${disk}: a second process is kept out, and a later one resumes`,
      before: (scene) =>
        interruptMidway(scene, async () => {
          const second = await scene.start().result;
          assert.equal(second.code, 4, second.stderr);
          assert.match(second.stderr, /in use by another download/);
        }),
      args: ["--fsync"],
      says: /resuming/,
    }),
    on(lacks, {
      name: `${disk}: a partial file from an ordinary disk resumes`,
      async before(scene) {
        const { options } = scene;
        scene.options = { ...options, wrapper: undefined };
        await interruptMidway(scene);
        scene.options = options;
      },
      says: /resuming/,
    }),
  ]),
);

testCases("finishing on a lesser disk", [
  on({ seeking: "ESPIPE" }, {
    name: "a copy gets the server's time",
    file: SMALL,
    origin: { headers: LATER },
    check: assertDated,
  }),
  on({ times: "EPERM" }, {
    name: "without times, from a --parts-dir on another disk",
    file: SMALL,
    args: ({ inputs }) => ["--parts-dir", inputs],
  }),
  on({}, {
    name: "the copy from a --parts-dir spares another run's partial file",
    file: SMALL,
    args: ({ inputs }) => ["--parts-dir", inputs],
    async before(scene) {
      Deno.writeFileSync(scene.path(PARTIAL), OTHER);
      assert.equal((await scene.start().result).code, 0);
      assertSameBytes(Deno.readFileSync(scene.path(PARTIAL)), OTHER);
      Deno.removeSync(scene.path(PARTIAL));
    },
  }),
  on({ replacing: "EPERM" }, { name: "rename cannot replace a file", before: writeOld, args: ["--force"] }),
  on(BUCKET, { name: "--force on a bucket", before: writeOld, args: ["--force"] }),
  on({ sync: "EIO" }, {
    name: "an fsync that reports lost data is a failure",
    file: SMALL,
    args: ["--fsync"],
    code: 4,
    says: /check the disk/,
  }),
  on(BUCKET, {
    name: "a wrong checksum leaves nothing on a bucket",
    file: SMALL,
    args: ["--md5", "0".repeat(32)],
    code: 3,
    leavesNothing: true,
    check: ({ inputs }) => assert.deepEqual(namesIn(inputs), []),
  }),
  on({ ...BUCKET, room: "EDQUOT" }, {
    name: "a copy that fails leaves no file, and the next run needs only to copy",
    code: 4,
    says: /disk is full/,
    async check(scene) {
      scene.options.env!.DISK_LACKS = JSON.stringify(BUCKET);
      assert.match((await scene.start().result).stderr, /resuming .* at (.+) of \1/);
      assertSameBytes(Deno.readFileSync(scene.path()), BIG);
    },
  }),
  on({ ...BUCKET, room: "EIO" }, {
    name: "a copy that fails puts the old file back",
    before: writeOld,
    args: ["--force"],
    code: 4,
    bytes: OTHER,
  }),
  on({ ...BUCKET, removal: "EPERM" }, {
    name: "where nothing can be removed, only one scratch file is ever left",
    file: SMALL,
    async before(scene) {
      const scratch = () => namesIn(scene.folder).filter((name) => name !== NAME);
      for (let run = 0; run < 2; run++) {
        assert.equal((await scene.start("--force").result).code, 0);
        assert.equal(scratch().length, 1);
        Deno.utimeSync(scene.path(scratch()[0]), 0, 0);
      }
      Deno.removeSync(scene.path(scratch()[0]));
      scene.options.wrapper = undefined;
    },
    says: /already here/,
  }),
]);

testCases(
  "a run that was killed while it tried the disk",
  ["probe", "renamed probe"].map((key) => ({
    name: `its ${key} is removed by the next`,
    file: SMALL,
    before: (scene) => Deno.writeTextFileSync(scratchPath(scene.path(NAME), key), "x"),
  })),
);

testCases("a partial file that is replaced", [{
  name: "the run fails, and spares the files that have its names",
  async before(scene) {
    const hold = scene.holdTheEnd();
    const { result } = scene.start();
    await until("half of the file", () => scene.isHalfway());
    Deno.removeSync(scene.path(PARTIAL));
    Deno.writeFileSync(scene.path(PARTIAL), OTHER);
    Deno.writeTextFileSync(scene.path(`${PARTIAL}.json`), "theirs");
    hold[Symbol.dispose]();
    const { code, stderr } = await result;
    assert.equal(code, 4, stderr);
    assert.match(stderr, /removed or replaced/);
    assert.ok(!scene.has(NAME));
    assertSameBytes(Deno.readFileSync(scene.path(PARTIAL)), OTHER);
    assert.equal(Deno.readTextFileSync(scene.path(`${PARTIAL}.json`)), "theirs");
  },
}]);
