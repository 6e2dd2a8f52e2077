import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ArchiveError } from "../../../src/util/errors.ts";
import { tempFolder } from "../../support/folder.ts";
import {
  assertRefused,
  extract,
  link,
  needs,
  shell,
  type TarEntry,
  tarOf,
  textsOf,
  treeOf,
  zipOf,
} from "./support.ts";

const OUTWARD: [string, TarEntry[], Record<string, string>][] = [
  ["an absolute link", [link("a", "/nowhere")], { a: "-> /nowhere" }],
  ["a link that climbs", [link("a/b", "../../x")], { "a/b": "-> ../../x" }],
  ["links that climb together", [link("out", "a/up/.."), link("a/up", "..")], {
    out: "-> a/up/..",
    "a/up": "-> ..",
  }],
  ["a hard link that moves a link up", [link("a/b", ".."), { name: "c", type: "1", target: "a/b" }], {
    "a/b": "-> ..",
    c: "-> ..",
  }],
];
for (const [title, entries, expected] of OUTWARD) {
  Deno.test(`${title}: made with a warning, or refused with --safe-links`, needs(), async () => {
    using out = tempFolder();
    const { warnings } = await extract(tarOf(...entries), out.path);
    assert.deepEqual(textsOf(out.path), expected);
    assert.match(warnings.join("\n"), /^sample: links lead outside the folder[^\n]*: "[a-z/]+"$/);
    await assertRefused(tarOf(...entries), /leads outside.*--safe-links/, { safeLinks: true });
  });
}

Deno.test("many outward links in a zip get one warning", needs("python3"), async () => {
  using out = tempFolder();
  const bytes = zipOf(`for i in range(10): add(str(i), "/x", 0o120777)`);
  assert.match((await extract(bytes, out.path)).warnings.join("\n"), /^[^\n]*"0", "1", "2" and 7 more$/);
  await assertRefused(bytes, /leads outside/, { safeLinks: true });
});

Deno.test("no sequence of entries changes anything outside the folder", needs(), async () => {
  using folder = tempFolder();
  shell("mkdir -p away/a && echo mine > away/b", folder.path);
  const before = treeOf(`${folder.path}/away`);
  const name = fc.constantFrom("a", "b", "a/a", "a/b", "b/b");
  const entry = fc.oneof(
    name.map((name) => ({ name, data: "new" })),
    name.map((name) => ({ name, type: "5", mode: 0o700 })),
    fc.tuple(name, name).map(([name, target]) => ({ name, type: "1", target })),
    fc.tuple(name, fc.constantFrom("../away", "../away/b", `${folder.path}/away`, "a")).map((pair) =>
      link(...pair)
    ),
  );
  const archives = fc.array(fc.array(entry, { minLength: 1, maxLength: 3 }), { minLength: 2, maxLength: 3 });
  let [run, unpacked] = [0, 0];
  const property = fc.asyncProperty(archives, fc.boolean(), async (archives, force) => {
    run++;
    for (const entries of archives) {
      await extract(tarOf(...entries), `${folder.path}/${run}`, { force })
        .then(() => unpacked++, (error) => assert.match(error.code, /^(archive|exists)$/));
    }
    assert.deepEqual(treeOf(`${folder.path}/away`), before);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
  assert.ok(unpacked > 100);
});

Deno.test("with --safe-links, no link that is unpacked leads out", needs(), async () => {
  const path = (...parts: string[]) =>
    fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 3 }).map((list) => list.join("/"));
  const links = fc.array(fc.tuple(path("a", "b", "c"), path("a", "b", "c", "..", ".")), { maxLength: 4 });
  let resolved = 0;
  const property = fc.asyncProperty(links, async (pairs) => {
    using folder = tempFolder();
    const out = `${folder.path}/out`;
    await extract(tarOf(...pairs.map((pair) => link(...pair))), out, { safeLinks: true })
      .catch((error) => assert.ok(error instanceof ArchiveError, error));
    for (const [name] of pairs) {
      const real = await Deno.realPath(`${out}/${name}`).catch(() => undefined);
      if (real) assert.ok(++resolved && `${real}/`.startsWith(`${out}/`), real);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  assert.ok(resolved > 10);
});

Deno.test("--safe-links refuses a link that another archive could lead outside", needs(), async () => {
  await assertRefused(tarOf(link("l", "m/..")), /could be led outside/, { safeLinks: true });
  const throughLink = tarOf({ name: "a/b", type: "5" }, link("m", "a/b"), link("l", "m/.."));
  await assertRefused(throughLink, /could be led outside/, { safeLinks: true, force: true });
  using out = tempFolder();
  assert.equal((await extract(throughLink, out.path, { safeLinks: true })).entries, 3);
});

Deno.test("an archive is not unpacked into a subfolder that is another's link", needs(), async () => {
  using folder = tempFolder();
  shell("mkdir away real && ln -s real out", folder.path);
  const out = `${folder.path}/out`;
  await extract(tarOf(link("sub", "../away")), out);
  for (const subfolder of ["sub", "sub/", "sub/deeper/"]) {
    await assert.rejects(extract(tarOf({ name: "a" }), out, { subfolder, force: true }), /sub is a link/);
  }
  await extract(tarOf({ name: "a", data: "1" }), out, { subfolder: "other/" });
  assert.deepEqual(textsOf(folder.path), { out: "-> real", "real/sub": "-> ../away", "real/other/a": "1" });
});
