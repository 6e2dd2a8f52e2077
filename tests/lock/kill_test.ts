// kill -9 at seeded moments. HAUL_KILL_RUNS sets how many, and HAUL_KILL_SEED which.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import * as fc from "fast-check";
import { POSIX } from "../cli/desk.ts";
import { assertTree, bytesOf, type Tree } from "../resolve/support.ts";
import { damaged, MiB, sampleBytes } from "../support/bytes.ts";
import { resultOf, signal } from "../support/cli.ts";
import { LockDesk } from "./support.ts";

const RUNS = Number(Deno.env.get("HAUL_KILL_RUNS") ?? 4);
const SEED = Number(Deno.env.get("HAUL_KILL_SEED") ?? 1);

function treeOf(version: number): Tree {
  const small = Array.from(
    { length: 12 },
    (_, index) => [`d${index % 3}/f${index + 4 * version}`, `${index % 2 * version} ${index}`],
  );
  const flipped = version === 0 ? "flip" : "flip/in";
  return { ...Object.fromEntries(small), [flipped]: "flip", "big.bin": sampleBytes(9 * MiB, version + 1) };
}

/** Runs `args`, and kills it at that change to the desk's files. Returns how many changes there were. */
async function killAt(desk: LockDesk, args: string[], moment: number): Promise<number> {
  const watcher = Deno.watchFs(desk.path());
  const child = desk.spawn(args);
  const ended = resultOf(child).finally(() => watcher.close());
  let changes = 0;
  let last = "";
  for await (const { kind, paths } of watcher) {
    // The many writes to one file count once, so that the moments spread over all the stages.
    const isNew = kind !== "access" && last !== (last = `${kind} ${paths}`);
    if (isNew && ++changes === moment) signal(child, "SIGKILL");
  }
  await ended;
  return changes;
}

/** Each file under its real name is whole, in one of the `versions`. */
function assertNoMixture(desk: LockDesk, versions: Tree[]): void {
  for (const path of desk.files("out").filter((path) => !path.includes(".downloading"))) {
    const bytes = Deno.readFileSync(desk.path(`out/${path}`));
    assert.ok(
      versions.some((tree) => path in tree && Buffer.compare(bytes, bytesOf(tree[path])) === 0),
      path,
    );
  }
}

const momentsUpTo = (most: number) =>
  fc.sample(fc.noBias(fc.integer({ min: 1, max: most })), { seed: SEED, numRuns: RUNS });

Deno.test(
  "a killed update leaves whole files and a whole lock, and the same command finishes it",
  POSIX,
  async () => {
    const trees = [treeOf(0), treeOf(1)];
    await using desk = await LockDesk.serving(trees[0]);
    const command = [...desk.folder, "--update", "--delete"];
    await desk.succeed(command);
    const locks = [desk.read("set.lock")];
    desk.serve(trees[1]);
    const changes = await killAt(desk, command, Infinity);
    locks.push(desk.read("set.lock"));
    for (const [run, moment] of (await momentsUpTo(changes)).entries()) {
      const [from, to] = [1 - run % 2, run % 2];
      desk.serve(trees[to]);
      await killAt(desk, command, moment);
      assertNoMixture(desk, trees);
      if (desk.read("set.lock") !== locks[from]) {
        assert.equal(
          desk.read("set.lock"),
          locks[to],
          `moment ${moment}`,
        );
      }
      for (const path of Object.keys(trees[0]).filter((path) => path in trees[1])) {
        assert.ok(
          existsSync(desk.path(`out/${path}`)),
        );
      }
      await desk.succeed(command);
      assertTree(desk, "out", trees[to]);
      assert.equal(desk.read("set.lock"), locks[to], `moment ${moment}`);
    }
  },
);

Deno.test("a killed repair leaves no damaged file that passes for whole", POSIX, async () => {
  const tree = treeOf(0);
  const spoiled = {
    ...tree,
    "big.bin": damaged(bytesOf(tree["big.bin"]), 5 * MiB),
    flip: damaged(bytesOf("flip"), 0),
  };
  await using desk = await LockDesk.serving(tree);
  const repair = [...desk.folder, "--repair"];
  const spoil = () => [desk.edit("out/big.bin", 5 * MiB), desk.edit("out/flip", 0)];
  await desk.succeed(desk.folder);
  spoil();
  for (const moment of await momentsUpTo(await killAt(desk, repair, Infinity))) {
    spoil();
    await killAt(desk, repair, moment);
    assertNoMixture(desk, [tree, spoiled]);
    const isWhole = Object.keys(tree).every((path) =>
      Buffer.compare(Deno.readFileSync(desk.path(`out/${path}`)), bytesOf(tree[path])) === 0
    );
    assert.equal((await desk.run(desk.folder)).code, isWhole ? 0 : 3, `moment ${moment}`);
    await desk.succeed(repair);
    assertTree(desk, "out", tree);
  }
});
