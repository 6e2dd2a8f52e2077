import assert from "node:assert/strict";
import { join } from "node:path";
import { compileOffline } from "../../scripts/offline.ts";
import { VERSION } from "../../src/util/version.ts";
import { hashOf } from "../support/bytes.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";
import { bareEnvironment } from "./bare.ts";
import { LARGE, WORKER_FAILURE } from "./jobs.ts";

Deno.test("the offline executable", { ignore: Deno.build.os === "windows" }, async (test) => {
  using root = tempFolder();
  const home = join(root.path, "a home");
  Deno.mkdirSync(home);
  const [executable, cache] = [join(home, "haul"), join(home, ".cache/haul")];
  await compileOffline(executable);
  const bare = { ...bareEnvironment(home), TMPDIR: root.path };
  const run = async (args: string[], env = {}, program = executable) => {
    const command = new Deno.Command(program, { args, cwd: home, clearEnv: true, env: { ...bare, ...env } });
    const { code, stdout, stderr } = await command.output();
    return { code, said: new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr) };
  };
  const version = { code: 0, said: `haul ${VERSION}\n` };
  const unpacked = (name: string) => join(cache, namesIn(cache)[0], name);

  await test.step("refuses to run when it is cut short, and leaves nothing", async () => {
    const cut = join(home, "cut");
    Deno.writeFileSync(cut, Deno.readFileSync(executable).subarray(0, 1 << 20), { mode: 0o755 });
    const { code, said } = await run(["--version"], {}, cut);
    assert.equal(code, 4);
    assert.match(said, /^haul: cannot unpack.*\n$/);
    assert.deepEqual(namesIn(cache), []);
  });

  await test.step("first runs at the same time leave one private copy", async () => {
    assert.deepEqual(await Promise.all([1, 2, 3].map(() => run(["--version"]))), [version, version, version]);
    assert.equal(namesIn(cache).length, 1);
    assert.equal(Deno.statSync(cache).mode! & 0o777, 0o700);
  });

  await test.step("a later run needs no tool, and ignores the folder's own Deno project", async () => {
    for (const name of ["deno.json", "package.json", "deno.lock"]) {
      Deno.writeTextFileSync(join(home, name), "{");
    }
    assert.deepEqual(await run(["--version"], { PATH: "/nonexistent" }), version);
  });

  await test.step("a worker that cannot start is told of as the smoke test expects", async () => {
    Deno.removeSync(unpacked("src/pool/worker.js"));
    await using origin = await startOrigin({ files: { "/a.bin": LARGE } });
    assert.match((await run([origin.url("/a.bin"), "-v", "--sha512", hashOf(LARGE)])).said, WORKER_FAILURE);
  });

  await test.step("a half-deleted copy is replaced", async () => {
    Deno.removeSync(unpacked("main.js"));
    assert.deepEqual(await run(["--version"]), version);
    assert.ok(Deno.statSync(unpacked("src/pool/worker.js")).isFile);
  });

  await test.step("without a usable cache it unpacks into the temporary folder", async () => {
    assert.deepEqual(await run(["--version"], { XDG_CACHE_HOME: executable }), version);
    assert.equal(namesIn(join(root.path, `haul-${Deno.uid()}`)).length, 1);
  });
});
