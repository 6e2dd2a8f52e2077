import assert from "node:assert/strict";
import { VERSION } from "../../src/util/version.ts";

const read = (name: string) => Deno.readTextFileSync(new URL(`../../${name}`, import.meta.url));

Deno.test("the source and both package files state one version", () => {
  const stated = ["deno.json", "package.json"].map((name) => JSON.parse(read(name)).version);
  assert.deepEqual(stated, [VERSION, VERSION]);
});

Deno.test("the lock file ties no package to a registry", () => {
  assert.doesNotMatch(read("deno.lock"), /https?:/);
});
