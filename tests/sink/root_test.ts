import assert from "node:assert/strict";
import { pathBelow } from "../../src/sink/root.ts";
import { namesIn, tempFolder } from "../support/folder.ts";

const WITH_LINKS = { ignore: Deno.build.os === "windows" };

Deno.test("a path below the root is looked at, and its folders are made only on request", WITH_LINKS, () => {
  using folder = tempFolder();
  const root = `${folder.path}/new`;
  assert.equal(pathBelow(root, "a/b/c"), `${root}/a/b/c`);
  assert.deepEqual(namesIn(folder.path), []);
  pathBelow(`${root}/.`, "a", { create: true });
  assert.deepEqual(namesIn(root), []);
  pathBelow(root, "a/b/c", { create: true });
  assert.deepEqual(namesIn(`${root}/a/b`), []);
  pathBelow(root, "a/b/c/", { create: true });
  assert.deepEqual(namesIn(`${root}/a/b`), ["c"]);
});

Deno.test("a path that climbs or is absolute is refused", () => {
  for (const path of ["../a", "a/../../b", "a/..", "/a"]) {
    assert.throws(() => pathBelow("root", path), /leads outside the target folder/);
  }
});

Deno.test("links are followed in the root, and refused below it", WITH_LINKS, () => {
  using folder = tempFolder();
  Deno.mkdirSync(`${folder.path}/real/sub`, { recursive: true });
  Deno.symlinkSync("real", `${folder.path}/root`);
  const root = `${folder.path}/root`;
  for (const [name, target] of Object.entries({ inward: ".", outward: "../..", dangling: "none" })) {
    Deno.symlinkSync(target, `${root}/sub/${name}`);
    for (const create of [false, true]) {
      for (const path of [`sub/${name}/`, `sub/${name}/x`, `./sub//${name}/x/y`]) {
        assert.throws(() => pathBelow(root, path, { create }), { code: "exists", message: /is a link/ });
      }
    }
    assert.equal(pathBelow(root, `sub/${name}`), `${root}/sub/${name}`);
  }
  assert.deepEqual(namesIn(`${root}/sub`), ["dangling", "inward", "outward"]);
  assert.deepEqual(namesIn(folder.path), ["real", "root"]);
});

Deno.test("a link that appears after the first look is refused before the write", WITH_LINKS, () => {
  using folder = tempFolder();
  const realFolders = new Set();
  pathBelow(folder.path, "sub/a", { realFolders });
  Deno.symlinkSync(".", `${folder.path}/sub`);
  assert.throws(() => pathBelow(folder.path, "sub/a", { realFolders, create: true }), /is a link/);
});

Deno.test("a file in the way of a folder is named", () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/a`, "mine");
  assert.throws(
    () => pathBelow(folder.path, "a/b", { create: true }),
    /a is a file where a folder is needed/,
  );
});
