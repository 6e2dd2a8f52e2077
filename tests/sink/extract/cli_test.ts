import assert from "node:assert/strict";
import { hashOf, sampleBytes } from "../../support/bytes.ts";
import { haul } from "../../support/cli.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { startOrigin } from "../../support/origin.ts";
import { makeSampleTree, needs, shell, tarOf, treeOf } from "./support.ts";

const MAKERS = { tar: "tar cf - top", gzip: "tar czf - top", zip: "zip -qry - top" };

for (const [program, line] of Object.entries(MAKERS)) {
  for (const ranges of [true, false]) {
    Deno.test(
      `haul URL DIR -x: ${program}, ${ranges ? "with" : "without"} ranges`,
      needs(program),
      async () => {
        using source = tempFolder();
        using out = tempFolder();
        makeSampleTree(source.path);
        Deno.writeFileSync(`${source.path}/top/huge.bin`, sampleBytes(12e6, 9), { mode: 0o600 });
        const bytes = shell(line, source.path);
        await using origin = await startOrigin({
          files: { "/a": bytes },
          ranges,
          dropAfter: ranges ? 5e6 : undefined,
        });
        const { code, stderr } = await haul([origin.url("/a"), "dir", "-x", "--sha512", hashOf(bytes)], {
          cwd: out.path,
        });
        assert.equal(code, 0, stderr);
        assert.deepEqual(namesIn(out.path), ["dir"]);
        const compared = { hardLinks: program !== "zip" };
        assert.deepEqual(treeOf(`${out.path}/dir`, compared), treeOf(source.path, compared));
      },
    );
  }
}

Deno.test("a failed extraction has its exit code and leaves nothing", async () => {
  using out = tempFolder();
  const whole = tarOf({ name: "a", data: sampleBytes(3e6) }, { name: "b" });
  await using origin = await startOrigin({ files: { "/whole": whole, "/cut": whole.subarray(0, 2e6) } });
  const cases: [string, string[], number, RegExp][] = [
    ["/whole", ["--sha256", "0".repeat(64)], 3, /mismatch/],
    ["/whole", ["--max-entries", "1"], 1, /--max-entries/],
    ["/whole", ["--max-extracted-size", "1M"], 1, /--max-extracted-size/],
    ["/cut", [], 1, /ends too soon/],
  ];
  for (const [path, flags, expected, message] of cases) {
    const { code, stderr } = await haul([origin.url(path), "new/dir", "-x", ...flags], { cwd: out.path });
    assert.match(stderr, message);
    assert.deepEqual([code, namesIn(out.path)], [expected, []]);
  }
});

Deno.test("-x fills the current folder, strips components, and replaces only with --force", async () => {
  using out = tempFolder();
  Deno.writeTextFileSync(`${out.path}/a`, "old");
  await using origin = await startOrigin({ files: { "/x.tar": tarOf({ name: "top/a", data: "new" }) } });
  const args = [origin.url("/x.tar"), "-x", "--strip-components", "1"];
  const state = () => [namesIn(out.path), Deno.readTextFileSync(`${out.path}/a`)];
  assert.deepEqual([(await haul(args, { cwd: out.path })).code, ...state()], [4, ["a"], "old"]);
  assert.deepEqual([(await haul([...args, "-f"], { cwd: out.path })).code, ...state()], [0, ["a"], "new"]);
});

Deno.test("-x in a batch fills one folder, and a bad archive does not stop the rest", async () => {
  using out = tempFolder();
  const names = ["a", "b", "c", "d"];
  const files = Object.fromEntries(
    [...names, "../evil"].map((
      name,
      index,
    ) => [`/${index}.tar`, tarOf({ name: `top/${name}`, data: sampleBytes(2e6, index + 1) })]),
  );
  await using origin = await startOrigin({ files });
  const stdin = Object.keys(files).map((path) => origin.url(path)).join("\n");
  const { code, stderr } = await haul(["-x", "-d", "dir"], { cwd: out.path, stdin });
  assert.equal(code, 1, stderr);
  assert.deepEqual([namesIn(`${out.path}/dir`), namesIn(`${out.path}/dir/top`)], [["top"], names]);
  assert.equal(hashOf(Deno.readFileSync(`${out.path}/dir/top/d`)), hashOf(sampleBytes(2e6, 4)));
});

Deno.test("a batch of xz archives takes turns where descriptors are few", needs("xz"), async () => {
  using out = tempFolder();
  const names = Array.from({ length: 45 }, (_, index) => `${index}`);
  const files = Object.fromEntries(names.map((name) => [`/${name}.xz`, shell(`printf ${name} | xz -0`)]));
  await using origin = await startOrigin({ files });
  const { code, stderr } = await haul([
    ...Object.keys(files).map((path) => origin.url(path)),
    "-x",
    "-d",
    "new/.",
  ], {
    cwd: out.path,
    wrapper: ["sh", "-c", 'ulimit -n 56 && exec "$@"', "sh"],
  });
  assert.equal(code, 0, stderr);
  assert.deepEqual(namesIn(`${out.path}/new`), names.sort());
});
