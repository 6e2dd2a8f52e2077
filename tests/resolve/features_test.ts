// Each kind of source with each feature of a batch.
import assert from "node:assert/strict";
import { linesOf } from "../cli/desk.ts";
import { tarOf } from "../sink/extract/support.ts";
import { KINDS, startService } from "./services.ts";
import { only, type Tree } from "./support.ts";

const TREE = {
  "a.txt": "a",
  "b.bin": "bb",
  "docs/c.txt": "ccc",
  "docs/deep/d.bin": "dddd",
  "docs2/e.txt": "e",
};
const ARCHIVES = {
  "one.tar": tarOf({ name: "x.txt", data: "x" }, { name: "docs/y.txt", data: "y" }),
  "sub/two.tar": tarOf({ name: "z.txt", data: "z" }),
};

type Feature = {
  tree?: Tree;
  check(service: Awaited<ReturnType<typeof startService>>, kind: string): Promise<void>;
};

const FEATURES: Record<string, Feature> = {
  "-x unpacks each archive in its own folder, and the globs choose entries": {
    tree: ARCHIVES,
    async check({ desk, words, succeed }, kind) {
      await succeed(...words, "-x", "-d", "new", "--exclude", "docs");
      // A list's destination is the folder to unpack in.
      const expected = kind === "list" ? ["one.tar/x.txt", "sub/two.tar/z.txt"] : ["sub/z.txt", "x.txt"];
      assert.deepEqual(desk.files("new"), expected);
    },
  },
  "-x with --failed unpacks the rest on the retry": {
    tree: ARCHIVES,
    async check({ desk, words, run, succeed, broken }, kind) {
      broken.add("one.tar").add("two.tar");
      assert.equal((await run(...words, "-x", "-d", "new", "--failed", "failed")).code, 1);
      broken.clear();
      await succeed("-i", "failed", "-x", "-d", "new");
      const [one, two] = kind === "list" ? ["one.tar/", "sub/two.tar/"] : ["", "sub/"];
      assert.deepEqual(desk.texts("new"), {
        [`${one}x.txt`]: "x",
        [`${one}docs/y.txt`]: "y",
        [`${two}z.txt`]: "z",
      });
    },
  },
  "--update replaces the file that differs, which a plain rerun refuses": {
    async check({ desk, words, run, succeed }) {
      desk.write("out/docs/c.txt", "older and longer");
      assert.equal((await run(...words, "-d", "out")).code, 1);
      await succeed(...words, "-d", "out", "--update");
      assert.deepEqual(desk.texts("out"), TREE);
    },
  },
  "--shard splits the files, and each shard's --failed brings its own": {
    async check({ desk, words, run, succeed, broken }) {
      broken.add("a.txt").add("docs/deep/d.bin");
      const shardOf = (index) => ["--shard", `${index}/2`, "-d", `out${index}`, "--failed", `failed${index}`];
      await Promise.all([0, 1].map((index) => run(...words, ...shardOf(index))));
      assert.equal(linesOf(desk.read("failed0") + desk.read("failed1")).length, 2);
      broken.clear();
      await Promise.all([0, 1].map((index) => succeed("-i", `failed${index}`, ...shardOf(index))));
      const saved = Object.entries(desk.texts()).filter(([path]) => path.startsWith("out"));
      assert.deepEqual(
        saved.map(([path, text]) => [path.slice("out0/".length), text]).sort(),
        Object.entries(TREE),
      );
    },
  },
  "a folder's name in --include and --exclude stands for its files": {
    async check({ desk, words, run }, kind) {
      const { code, stderr } = await run(
        ...words,
        "-d",
        "out",
        "--include",
        "docs",
        "--exclude",
        "docs/deep",
      );
      if (kind === "list") {
        assert.match(stderr, /--include and --exclude choose only among the files of a folder or an archive/);
        return assert.deepEqual(desk.texts("out"), TREE);
      }
      assert.equal(code, 0, stderr);
      assert.deepEqual(desk.texts("out"), only(TREE, (path) => path === "docs/c.txt"));
    },
  },
  "one file goes to a pipe, and all of them are refused": {
    async check({ folder, words, run, succeed }) {
      assert.equal((await succeed(`${folder}docs/c.txt`, "-")).text, "ccc");
      const { code, text } = await run(...words, "-o", "-");
      assert.deepEqual([code, text], [2, ""]);
    },
  },
};

for (const kind of KINDS) {
  for (const [name, { tree = TREE, check }] of Object.entries(FEATURES)) {
    Deno.test(`${kind}: ${name}`, async () => {
      await using service = await startService(kind, tree);
      await check(service, kind);
    });
  }
}
