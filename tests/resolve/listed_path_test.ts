import assert from "node:assert/strict";
import { listedPath } from "../../src/resolve/listed_path.ts";

Deno.test(
  "a listed path keeps all that this system can store",
  { ignore: Deno.build.os === "windows" },
  () => {
    for (
      const path of [".git/config", "a:b?/nul", " spaced /dot.", "back\\slash", "e\u0301", "é".repeat(127)]
    ) {
      assert.equal(listedPath(path, false), path);
    }
    assert.equal(listedPath("./a//b", true), "a/b");
    assert.equal(listedPath("-", false), "./-");
  },
);

Deno.test("a listed path that leaves the folder, cannot be stored or hides in the home folder is refused", () => {
  const refusals = {
    "/a": /outside/,
    "a/../../b": /outside/,
    "./": /no usable/,
    "a\0": /forbids/,
    "./.a/b": /hidden/,
  };
  for (const [path, message] of Object.entries({ ...refusals, ["a".repeat(256)]: /too long/ })) {
    assert.throws(() => listedPath(path, true), { name: "UsageError", message }, path);
  }
});
