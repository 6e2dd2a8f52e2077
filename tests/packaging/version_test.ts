import assert from "node:assert/strict";
import { VERSION } from "../../src/util/version.ts";

const read = (name: string) => Deno.readTextFileSync(new URL(`../../${name}`, import.meta.url));

Deno.test("the source and both package files state one version", () => {
  const stated = ["deno.json", "package.json"].map((name) => JSON.parse(read(name)).version);
  assert.deepEqual(stated, [VERSION, VERSION]);
});

Deno.test("Deno and the packages whose private fields the second transport uses are pinned exactly", () => {
  const { imports } = JSON.parse(read("deno.json"));
  const { deno } = JSON.parse(read("package.json")).optionalDependencies;
  for (const pin of [`@${deno}`, imports["https-proxy-agent"], imports["socks-proxy-agent"]]) {
    assert.match(pin, /@\d+\.\d+\.\d+$/);
  }
  for (const workflow of ["ci", "release"]) {
    assert.equal(/deno-version: (.*)/.exec(read(`.github/workflows/${workflow}.yml`))![1], deno);
  }
});

Deno.test("the lock file ties no package to a registry", () => {
  assert.doesNotMatch(read("deno.lock"), /https?:/);
});
