import assert from "node:assert/strict";
import * as fc from "fast-check";
import { pathFilter } from "../../src/text/glob.ts";

const isMatch = (glob: string, path: string) => pathFilter({ include: [glob] })(path);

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

Deno.test("a glob matches what its regular expression matches", () => {
  let matched = 0;
  const property = fc.property(parts, path, (parts, path) => {
    const source = parts.map((part) => PARTS[part]).join("") + (parts.at(-1) === "/" ? ".*" : "");
    const expected = new RegExp(`^${source}$`, "u").test(path);
    matched += Number(expected);
    assert.equal(isMatch(parts.join(""), path), expected);
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
  assert.ok(matched > 200);
});

Deno.test("a path is chosen if some include matches, or there is none, and no exclude does", () => {
  const globs = fc.array(parts.map((list) => list.join("")), { maxLength: 3 });
  const property = fc.property(globs, globs, path, (include, exclude, path) => {
    const some = (globs: string[]) => globs.some((glob) => isMatch(glob, path));
    assert.equal(
      pathFilter({ include, exclude })(path),
      (include.length === 0 || some(include)) && !some(exclude),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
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
