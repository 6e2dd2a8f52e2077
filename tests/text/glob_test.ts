import assert from "node:assert/strict";
import * as fc from "fast-check";
import { PathFilter } from "../../src/text/glob.ts";

const isMatch = (glob: string, path: string) => new PathFilter({ include: [glob] }).matches(path);

/** Parts of a glob, each with the regular expression that means the same. */
const PARTS = {
  a: "a",
  b: "b",
  "/": "/",
  ".": "\\.",
  "😀": "😀",
  "*": ".*",
  "?": ".",
  "[ab]": "[ab]",
  "[!a]": "[^a]",
  "[a-c]": "[a-c]",
  "[]a]": "[\\]a]",
  "[*]": "\\*",
};
const parts = fc.array(fc.constantFrom(...Object.keys(PARTS)), { maxLength: 4 });
const path = fc.array(fc.constantFrom(..."abc/.😀]*A"), { maxLength: 4 }).map((list) => list.join(""));

Deno.test("a glob matches what its regular expression matches", async () => {
  let matched = 0;
  const property = fc.property(parts, path, (parts, path) => {
    fc.pre(!/^\.?\//.test(parts.join("")));
    const source = parts.map((part) => PARTS[part]).join("") + (parts.at(-1) === "/" ? ".*" : "(/.*)?");
    const expected = new RegExp(`^${source}$`, "u").test(path);
    matched += Number(expected);
    assert.equal(isMatch(parts.join(""), path), expected);
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
  assert.ok(matched > 200);
});

Deno.test("a path is chosen if some include matches, or there is none, and no exclude does", async () => {
  const globs = fc.array(parts.map((list) => list.join("")), { maxLength: 3 });
  const property = fc.property(globs, globs, path, (include, exclude, path) => {
    const some = (globs: string[]) => globs.some((glob) => isMatch(glob, path));
    assert.equal(
      new PathFilter({ include, exclude }).matches(path),
      (include.length === 0 || some(include)) && !some(exclude),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

Deno.test("a folder's name, however it is spelled, stands for all that is in it", () => {
  for (const glob of ["docs", "docs/", "./docs", "/docs/", "d*s"]) {
    const paths = ["docs/", "docs/a/b.txt", "docs.txt", "old/docs/a"];
    assert.deepEqual(paths.map((path) => isMatch(glob, path)), [true, true, false, false], glob);
  }
});

Deno.test("the prefixes and the folders that may match cover every chosen path", async () => {
  const globs = fc.array(parts.map((list) => list.join("")), { maxLength: 3 });
  let chosen = 0;
  const property = fc.property(globs, globs, path, path, (include, exclude, folder, name) => {
    const filter = new PathFilter({ include, exclude });
    if (!filter.matches(`${folder}/${name}`)) return;
    chosen++;
    assert.ok(filter.mayMatchIn(`${folder}/`));
    assert.equal(filter.prefixes.filter((prefix) => `${folder}/${name}`.startsWith(prefix)).length, 1);
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 });
  assert.ok(chosen > 200);
});

Deno.test("what no glob can choose is ruled out before it is listed", () => {
  const filter = new PathFilter({ include: ["logs/2024-*", "logs/2024-11-?", "a/b"], exclude: ["a/b/old"] });
  assert.deepEqual(filter.prefixes, ["a/b", "logs/2024-"]);
  const folders = ["logs/", "logs/2024-01/", "a/", "a/b/c/", "logs/2023/", "staff/", "a/bc/", "a/b/old/"];
  assert.deepEqual(folders.filter((folder) => filter.mayMatchIn(folder)), folders.slice(0, 4));
  filter.choose("logs/2024-01");
  assert.deepEqual(filter.unmatched, ["logs/2024-11-?", "a/b"]);
});

Deno.test("brackets that close no set, and other punctuation, stand for themselves", () => {
  for (const text of ["[", "a[b", "[]", "[!]", "a+(b)|^$", "a\\b", "{a,b}", "a\nb"]) {
    assert.ok(isMatch(text, text), text);
  }
  assert.deepEqual(["-", "a", "b"].map((path) => isMatch("[a-]", path)), [true, true, false]);
  assert.equal(isMatch("[z-a]", "m"), false);
});

Deno.test("a glob with many stars comes to an end", () => {
  assert.equal(isMatch(`${"*a".repeat(100)}b`, "a".repeat(4000)), false);
});
