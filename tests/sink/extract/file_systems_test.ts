import assert from "node:assert/strict";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { extract, link, needs, shell, tarOf, textsOf, treeOf } from "./support.ts";

/** Makes these calls of `Deno` or of an open file fail with `code`, as a lesser or a failing file system does. */
function failing(code: string, calls: string[], when = (..._args: string[]) => true) {
  const restorers = calls.map((call) => {
    const [owner, name] = call.startsWith("file.") ? [Deno.FsFile.prototype, call.slice(5)] : [Deno, call];
    const real = owner[name];
    owner[name] = function (...args) {
      if (!when(...args)) return real.apply(this, args);
      throw Object.assign(new Error("Fehler"), { code });
    };
    return () => owner[name] = real;
  });
  return { [Symbol.dispose]: () => restorers.forEach((restore) => restore()) };
}

const ARCHIVE = tarOf(
  { name: "d", type: "5" },
  { name: "d/real", data: "data" },
  { name: "d/hard", type: "1", target: "d/real" },
  link("first", "folder/second"),
  link("d/second", "real"),
  link("folder", "d"),
  link("away", "/etc/hosts"),
  { name: "top", data: "top" },
);
const FILES = { "d/real": "data", "d/hard": "data", top: "top" };
const WHOLE = {
  ...FILES,
  first: "-> folder/second",
  "d/second": "-> real",
  folder: "-> d",
  away: "-> /etc/hosts",
};

const FEATURES = {
  "hard links": ["linkSync"],
  times: ["file.utimeSync", "utimeSync"],
  modes: ["chmodSync"],
  fsync: ["file.sync"],
  rename: ["renameSync", "linkSync"],
};
for (const [feature, calls] of Object.entries(FEATURES)) {
  Deno.test(`unpacks where the file system has no ${feature}`, needs(), async () => {
    for (const code of ["EPERM", "ENOTSUP"]) {
      using out = tempFolder();
      using _ = failing(code, calls);
      assert.equal((await extract(ARCHIVE, out.path, { fsync: true })).entries, 8);
      assert.deepEqual(textsOf(out.path), WHOLE);
      Deno.writeTextFileSync(`${out.path}/top`, "old");
      await extract(ARCHIVE, out.path, { force: true });
      assert.deepEqual(textsOf(out.path), WHOLE);
    }
  });
}

Deno.test(
  "without symbolic links, a link to a file is a copy and the others are named",
  needs(),
  async () => {
    using out = tempFolder();
    using _ = failing("EPERM", ["symlinkSync", "linkSync"]);
    const { warnings, entries } = await extract(ARCHIVE, out.path);
    assert.deepEqual([entries, textsOf(out.path)], [6, { ...FILES, first: "data", "d/second": "data" }]);
    assert.equal(treeOf(out.path).first, treeOf(out.path)["d/real"]);
    assert.match(warnings.join("\n"), /copies: "first", "d\/second"\n.*left out: "folder", "away"$/);
    await assert.rejects(
      extract(ARCHIVE, `${out.path}/new`, { maxExtractedSize: 15 }),
      /--max-extracted-size/,
    );
  },
);

Deno.test("writes zeros where a file cannot have holes", needs("tar", "truncate"), async () => {
  using folder = tempFolder();
  const bytes = shell("truncate -s 1M f && echo a >> f && truncate -s +700K f && tar -Scf - f", folder.path);
  using _ = failing("ENOTSUP", ["file.truncateSync"]);
  await extract(bytes, `${folder.path}/out`);
  shell("cmp f out/f", folder.path);
});

for (const call of ["file.sync", "file.utimeSync", "file.writeSync", "symlinkSync", "renameSync"]) {
  Deno.test(`an I/O error in ${call} fails, and leaves nothing`, needs(), async () => {
    using out = tempFolder();
    using _ = failing("EIO", [call]);
    await assert.rejects(extract(ARCHIVE, out.path, { fsync: true }), { name: "LocalError", code: "io" });
    assert.deepEqual(namesIn(out.path), []);
  });
}

Deno.test("a full disk while copying into place puts the old files back", needs(), async () => {
  using out = tempFolder();
  shell("echo old > a && echo old > b && mkdir d", out.path);
  const bytes = tarOf({ name: "a" }, { name: "b" }, { name: "d/new/one" }, { name: "d/new/two" }, {
    name: "z",
  });
  using _rename = failing("EXDEV", ["renameSync", "linkSync"]);
  using _open = failing("ENOSPC", ["openSync"], (path) => path === `${out.path}/d/new/two`);
  await assert.rejects(extract(bytes, out.path, { force: true }), { code: "no-space" });
  assert.deepEqual([textsOf(out.path), namesIn(`${out.path}/d`)], [{ a: "old\n", b: "old\n" }, []]);
});

Deno.test(
  "a failed move takes back its own files, and leaves those of another process",
  needs(),
  async () => {
    for (const cannotRename of [false, true]) {
      using out = tempFolder();
      const folders = ["a", "b", "c"];
      const bytes = tarOf(
        ...folders.flatMap((top) => ["own", "taken", "sub/own"].map((name) => ({ name: `${top}/${name}` }))),
      );
      let placed;
      // Once one folder is in place, another process adds a file to it and replaces one, and then the disk fails.
      using _lesser = failing("ENOTSUP", cannotRename ? ["renameSync"] : []);
      using _broken = failing("EIO", ["renameSync", "linkSync"], () => {
        if (placed) return true;
        placed = folders.find((top) =>
          namesIn(out.path).includes(top) && namesIn(`${out.path}/${top}`).includes("taken")
        );
        if (placed) {
          shell("echo theirs > added && echo theirs > new && mv new taken", `${out.path}/${placed}`);
        }
        return placed !== undefined;
      });
      await assert.rejects(extract(bytes, out.path), { code: "io" });
      assert.deepEqual(Object.keys(treeOf(out.path)), [placed, `${placed}/added`, `${placed}/taken`]);
      assert.equal(Deno.readTextFileSync(`${out.path}/${placed}/taken`), "theirs\n");
    }
  },
);
