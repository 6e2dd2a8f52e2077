import assert from "node:assert/strict";
import { sampleBytes } from "../../support/bytes.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { begin, extract, needs, shell, tarOf, treeOf, zipOf } from "./support.ts";

const EXISTS = { name: "LocalError", code: "exists", message: /--force/ };
const TWO_FILES = tarOf({ name: "d/a", data: "new a" }, { name: "d/b", data: "new b" });

/** Unpacks `archive` into `dir` in another process, which runs `ending` after the last byte. */
function elsewhere(archive: string, dir: string, flags: string[], ending = "await run.commit()", env = {}) {
  const script = `${archive}.ts`;
  Deno.writeTextFileSync(
    script,
    `import { startExtraction } from "${import.meta.resolve("../../../src/sink/extract/mod.ts")}";
    const [archive, dir] = Deno.args;
    const run = await startExtraction({ dir, name: "a", force: false, stripComponents: 0, onWarning() {} });
    try { await run.write(Deno.readFileSync(archive)); ${ending} }
    catch (error) { await run.abort(); console.log(error.code, error.message) }`,
  );
  const config = `${import.meta.dirname}/../../../deno.json`;
  const args = ["run", "--no-prompt", "--config", config, "--allow-read", ...flags, script, archive, dir];
  return new Deno.Command(Deno.execPath(), { args, env, stdout: "piped" }).spawn();
}

Deno.test("nothing shows before commit, and abort removes the folders it made", async () => {
  using folder = tempFolder();
  const run = await begin(TWO_FILES, `${folder.path}/x/y/`);
  await run.send();
  assert.match(namesIn(`${folder.path}/x/y`).join(), /^\.haul-extract-\w+$/);
  await run.abort();
  await run.abort();
  assert.deepEqual(namesIn(folder.path), []);
});

Deno.test("the last of several failing extractions removes the folder", async () => {
  using folder = tempFolder();
  const runs = [await begin(TWO_FILES, `${folder.path}/x`), await begin(TWO_FILES, `${folder.path}/x`)];
  for (const run of runs) await run.abort();
  assert.deepEqual(namesIn(folder.path), []);
});

Deno.test("merges into folders, and replaces files only with force", needs(), async () => {
  using out = tempFolder();
  shell("mkdir -m 700 d && echo old > d/b && echo mine > d/c", out.path);
  const before = treeOf(out.path);
  const run = await begin(TWO_FILES, out.path);
  await assert.rejects(run.send(), EXISTS);
  await run.abort();
  assert.deepEqual(treeOf(out.path), before);
  await extract(TWO_FILES, out.path, { force: true });
  await extract(tarOf({ name: "d", type: "5" }), out.path);
  assert.equal(new TextDecoder().decode(shell("ls -A; cat d/*", out.path)), "d\nnew anew bmine\n");
  assert.match(treeOf(out.path).d, /^700 /);
});

Deno.test("a conflict in a zip shows at its first chunk", needs("python3"), async () => {
  using out = tempFolder();
  Deno.writeTextFileSync(`${out.path}/last`, "mine");
  const run = await begin(zipOf(`add("first", os.urandom(2000000)); add("last")`), out.path);
  await assert.rejects(run.send(1000), EXISTS);
  await run.abort();
});

Deno.test("a file that appears during the download is kept, and nothing moves", needs(), async () => {
  using out = tempFolder();
  const run = await begin(TWO_FILES, out.path);
  await run.send();
  shell("mkdir d && echo mine > d/b", out.path);
  await assert.rejects(run.commit(), EXISTS);
  await run.abort();
  assert.deepEqual(Object.keys(treeOf(out.path)), ["d", "d/b"]);
});

Deno.test("an abort in the middle of the move puts the old files back", async () => {
  using out = tempFolder();
  const names = Array.from({ length: 4000 }, (_, index) => `f${index}`);
  for (const name of names.slice(2000)) Deno.writeTextFileSync(`${out.path}/${name}`, "old");
  const before = treeOf(out.path);
  const run = await begin(tarOf(...names.map((name) => ({ name, data: "new" }))), out.path, { force: true });
  await run.send();
  const rename = Deno.renameSync;
  let moves = 0;
  Deno.renameSync = (from, to) => {
    if (++moves === 100) run.abort();
    rename(from, to);
  };
  await assert.rejects(run.commit()).finally(() => Deno.renameSync = rename);
  assert.ok(moves > 100);
  assert.deepEqual(treeOf(out.path), before);
});

Deno.test("force never replaces a folder with a file", async () => {
  using out = tempFolder();
  Deno.mkdirSync(`${out.path}/d/a`, { recursive: true });
  await assert.rejects(extract(TWO_FILES, out.path, { force: true }), EXISTS);
});

Deno.test("never writes through, or links through, an existing link that leads out", needs(), async () => {
  using folder = tempFolder();
  const out = `${folder.path}/out`;
  shell("mkdir out away && echo mine > away/a && ln -s ../away out/d && ln -s ../away/a out/f", folder.path);
  const away = treeOf(`${folder.path}/away`);
  await assert.rejects(extract(TWO_FILES, out), EXISTS);
  await assert.rejects(
    extract(tarOf({ name: "l", type: "2", target: "d/a" }), out, { safeLinks: true }),
    /leads outside/,
  );
  await extract(tarOf({ name: "d/a" }, { name: "f", data: "new" }), out, { force: true });
  assert.deepEqual(treeOf(`${folder.path}/away`), away);
  assert.deepEqual(Object.keys(treeOf(out)), ["d", "d/a", "f"]);
});

Deno.test("fills a read-only folder", needs(), async () => {
  using out = tempFolder();
  await extract(tarOf({ name: "d", type: "5", mode: 0o500 }, { name: "d/a" }), out.path);
  assert.equal(treeOf(out.path).d, "500 1000000000");
  Deno.chmodSync(`${out.path}/d`, 0o700);
});

Deno.test("extractions share a folder, and only one gets a contested name", async () => {
  using out = tempFolder();
  const archives = ["a", "b", "c", "a"].map((name, seed) =>
    tarOf({ name: `d/${name}`, data: sampleBytes(3e5, seed + 1) })
  );
  const results = await Promise.allSettled(archives.map((bytes) => extract(bytes, `${out.path}/new`)));
  assert.deepEqual(results.flatMap((result) => result.status === "rejected" ? result.reason.code : []), [
    "exists",
  ]);
  assert.deepEqual(Object.keys(treeOf(`${out.path}/new`)), ["d", "d/a", "d/b", "d/c"]);
});

Deno.test("removes the staging of a killed run, not of a living one", async () => {
  using folder = tempFolder();
  const out = `${folder.path}/out`;
  Deno.writeFileSync(`${folder.path}/a`, TWO_FILES);
  await using child = elsewhere(
    `${folder.path}/a`,
    out,
    ["-W"],
    "console.log(1); setTimeout(() => {}, 60_000)",
  );
  for await (const _ of child.stdout) break;
  await extract(tarOf({ name: "one" }), out);
  assert.equal(namesIn(out).length, 2);
  child.kill("SIGKILL");
  await child.status;
  await extract(tarOf({ name: "two" }), out);
  assert.deepEqual(namesIn(out), ["one", "two"]);
});

Deno.test(
  "needs only the right to write the folder, and names what else is missing",
  needs("zip", "xz", "lz4"),
  async () => {
    using folder = tempFolder();
    shell(
      "mkdir d && echo a > d/a && ln d/a d/b && tar czf gz d && tar cJf xz d && tar c d | lz4 > lz4 && zip -qr - d > zip && ln -s a d/l && tar cf link d",
      folder.path,
    );
    const outcome = async (name: string, flags: string[] = [], env = {}) => {
      const dir = `${folder.path}/${name}.out`;
      const child = elsewhere(
        `${folder.path}/${name}`,
        dir,
        [`--allow-write=${dir}`, ...flags],
        undefined,
        env,
      );
      const text = new TextDecoder().decode((await child.output()).stdout);
      return namesIn(folder.path).includes(`${name}.out`) ? text + Object.keys(treeOf(dir)) : text;
    };
    assert.equal(await outcome("gz"), "d,d/a,d/b");
    assert.equal(await outcome("zip"), "d,d/a,d/b");
    assert.match(await outcome("link"), /^permission .*--allow-write.*\n$/);
    assert.match(await outcome("xz"), /^permission .*--allow-run\n$/);
    assert.match(await outcome("lz4", ["--allow-run"], { PATH: folder.path }), /^archive .*install lz4\n$/);
    assert.equal(await outcome("xz", ["--allow-run=xz"]), "d,d/a,d/b");
  },
);
