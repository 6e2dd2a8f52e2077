import assert from "node:assert/strict";
import { tempFolder } from "../../support/folder.ts";
import { assertRefused, extract, needs, type Options, tarOf, textsOf, treeOf, zipOf } from "./support.ts";

const FILES = ["top/notes", "top/in/1.csv", "top/in/deep/2.csv", "top/in/1.png", "top/inner/3.csv"];
const archives = () => [
  tarOf({ name: "./top/empty", type: "5" }, ...FILES.map((name) => ({ name: `./${name}`, data: name }))),
  zipOf(`add("top/empty/"); [add(name, name) for name in ${JSON.stringify(FILES)}]`),
];

const CHOICES: [Options, string[]][] = [
  [{ include: ["top/in/*.csv", "*notes"] }, ["top/notes", "top/in/1.csv", "top/in/deep/2.csv"]],
  [{ include: ["top/in"] }, ["top/in/1.csv", "top/in/deep/2.csv", "top/in/1.png"]],
  [{ include: ["./top/in/"], exclude: ["*/deep", "*.png"] }, ["top/in/1.csv"]],
  [{ exclude: ["*.csv"] }, ["top/notes", "top/in/1.png"]],
];

Deno.test("globs choose the same entries of a tar and of a zip", needs("python3"), async () => {
  for (const bytes of archives()) {
    for (const [options, names] of CHOICES) {
      using out = tempFolder();
      assert.deepEqual((await extract(bytes, out.path, options)).warnings, []);
      assert.deepEqual(textsOf(out.path), Object.fromEntries(names.map((name) => [name, name])));
    }
  }
});

Deno.test("globs see names before stripping, and say when they match nothing", needs("python3"), async () => {
  for (const bytes of archives()) {
    using out = tempFolder();
    const stripComponents = bytes[0] === 0x50 ? 1 : 2;
    const { warnings } = await extract(bytes, out.path, {
      include: ["top/empty/", "top/notes", "typo"],
      stripComponents,
    });
    assert.deepEqual(Object.keys(treeOf(out.path)), ["empty", "notes"]);
    assert.deepEqual(warnings, ['sample: no entry matches --include "typo"']);
    await assertRefused(bytes, /--include "notes".*"top\/notes"/, { include: ["notes"] });
    await assertRefused(bytes, /--exclude leaves none/, { exclude: ["top"] });
  }
});

Deno.test("an entry that is left out causes no refusal and no conflict", needs("python3"), async () => {
  const large = "x".repeat(999);
  const tar = tarOf({ name: "a", data: "1" }, { name: "b", data: large }, { name: "../c" });
  const zip = zipOf(`add("a", "1"); add("b", "${large}"); z.filelist[1].flag_bits |= 1; add("../c")`);
  for (const bytes of [tar, zip]) {
    using out = tempFolder();
    Deno.writeTextFileSync(`${out.path}/b`, "mine");
    await extract(bytes, out.path, { include: ["a"], maxExtractedSize: 1 });
    assert.deepEqual(textsOf(out.path), { a: "1", b: "mine" });
  }
});

Deno.test("a hard link to an entry that is left out names that entry", () =>
  assertRefused(
    tarOf({ name: "a", data: "1" }, { name: "b", type: "1", target: "a" }),
    /"a", which holds the data/,
    { include: ["b"] },
  ));
