import assert from "node:assert/strict";
import { link, needs, shell, tarOf } from "../sink/extract/support.ts";
import { assertSameBytes, sampleBytes } from "../support/bytes.ts";
import { haul } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

/** A small file and a large one take different ways to the disk. */
const FILES = {
  "/small": sampleBytes(900),
  "/large": sampleBytes(600_000, 2),
  "/a.tar": tarOf({ name: "a" }),
};

/** `out` is the user's link to `real`, and `real/sub` leads to `away`. */
function folderWithLinks() {
  const folder = tempFolder();
  shell("mkdir real away && ln -s real out && ln -s ../away real/sub", folder.path);
  return folder;
}

Deno.test("a list's paths pass through no link, on a retry from --failed either", needs(), async () => {
  using folder = folderWithLinks();
  await using origin = await startOrigin({ files: FILES });
  const lines = ["small sub/a", "large sub/new/b", "small sub", "large sub/", "small own/a", "large own/b"];
  const stdin = lines.map((line) => origin.url("/") + line).join("\n");
  for (const input of ["-", "failed"]) {
    const args = ["-i", input, "-d", "out", "--force", "--failed", "failed"];
    const { code, stderr } = await haul(args, { cwd: folder.path, stdin });
    assert.equal(code, 1, stderr);
    assert.match(stderr, /out\/sub is a link.* 4 failed/s);
    assert.deepEqual(namesIn(`${folder.path}/away`), []);
  }
  assert.deepEqual(namesIn(`${folder.path}/real/own`), ["a", "b"]);
});

Deno.test("a link that appears while the reply is awaited is not passed through", needs(), async () => {
  for (const path of Object.keys(FILES)) {
    using folder = tempFolder();
    shell("mkdir out away", folder.path);
    await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => {
      shell("ln -sfn ../away out/sub", folder.path);
      return new Response(FILES[path]);
    });
    const stdin = `http://127.0.0.1:${server.addr.port}${path} sub/x`;
    const args = ["-i", "-", "-d", "out", ...path.endsWith(".tar") ? ["-x"] : []];
    const { code, stderr } = await haul(args, { cwd: folder.path, stdin });
    assert.match(stderr, /out\/sub is a link/);
    assert.deepEqual([code, namesIn(`${folder.path}/away`)], [1, []]);
  }
});

Deno.test("an archive's link does not lead the next archive of its batch outside", needs(), async () => {
  using folder = tempFolder();
  shell("mkdir away", folder.path);
  await using origin = await startOrigin({ files: { ...FILES, "/link.tar": tarOf(link("sub", "../away")) } });
  const stdin = `${origin.url("/link.tar")}\n${origin.url("/a.tar")} sub/`;
  const args = ["-i", "-", "-x", "-d", "out", "--force", "--max-concurrent-files", "1"];
  const { code, stderr } = await haul(args, { cwd: folder.path, stdin });
  assert.match(stderr, /out\/sub is a link/);
  assert.deepEqual([code, namesIn(`${folder.path}/away`)], [1, []]);
});

Deno.test("links in the path that the user typed are followed", needs(), async () => {
  using folder = folderWithLinks();
  await using origin = await startOrigin({ files: FILES });
  const runs = [[origin.url("/small"), "out/sub/s"], [origin.url("/a.tar"), "-x", "out/sub"], [
    "-i",
    "-",
    "-d",
    "out/sub",
  ]];
  for (const args of runs) {
    const { code, stderr } = await haul(args, { cwd: folder.path, stdin: `${origin.url("/large")} new/l` });
    assert.equal(code, 0, stderr);
  }
  assert.deepEqual(namesIn(`${folder.path}/away`), ["a", "new", "s"]);
});

Deno.test(
  "a server's name that is a link to a device is replaced, not written through",
  needs(),
  async () => {
    using folder = tempFolder();
    await using origin = await startOrigin({ files: FILES });
    shell("ln -s /dev/null small && ln -s /dev/null listed", folder.path);
    for (const [name, args] of Object.entries({ small: [origin.url("/small")], listed: ["-i", "-"] })) {
      const options = { cwd: folder.path, stdin: `${origin.url("/small")} listed` };
      assert.match((await haul(args, options)).stderr, /is a link.*--force/);
      assert.equal((await haul([...args, "--force"], options)).code, 0);
      assertSameBytes(Deno.readFileSync(`${folder.path}/${name}`), FILES["/small"]);
    }
  },
);
