import assert from "node:assert/strict";
import { join } from "node:path";
import * as library from "../../src/mod.ts";
import { Desk, linesOf } from "../cli/desk.ts";
import { hashOf, MiB, sampleBytes } from "../support/bytes.ts";
import { tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";
import { BIG } from "../support/scene.ts";
import { HAS_NPM, installPackage } from "./installed.ts";
import { runToEnd } from "./program.ts";

const PAGE = Deno.readTextFileSync(new URL("../../docs/library.md", import.meta.url));
const EXAMPLES = PAGE.split(/^## /m).flatMap((section) =>
  [...section.matchAll(/^```ts([^]*?)^```/gm)].map(([, source]) => [section.split(/\r?\n/)[0], source])
);

/** What the example under each heading of the page prints, and the files that it leaves. */
const OUTCOMES: Record<string, [lines: string[], files: string[]]> = {
  "Download a file": [[`images/big.iso ${BIG.length} false`], ["images/big.iso"]],
  "Streams": [[`${BIG.length}`], ["copy.iso"]],
  "Inspect a URL": [[`big.iso ${BIG.length} true`], []],
  "Batches": [["data/big.iso", "http"], ["data/big.iso"]],
  "Locks": [["true big.iso ok"], ["big.lock", "first/big.iso", "second/big.iso"]],
  "Abort and clean up": [["true"], []],
  "Hooks": [[`sha3-256 ${hashOf(BIG, "sha3-256")}`], []],
};

const MISUSE = `import { download } from "@haul/haul";
  // @ts-expect-error: types that had decayed to "any" would let this pass.
  await download("", { retries: "many" });`;

Deno.test("the installed package", { ignore: !HAS_NPM }, async (test) => {
  using project = tempFolder();
  await installPackage(project.path);
  const written = (name: string, source: string) => {
    Deno.writeTextFileSync(join(project.path, name), source);
    return join(project.path, name);
  };
  // Deno finds the package through the project's settings, wherever the program then runs.
  const settings = written("deno.json", "{}");
  const run = (desk: Desk, source: string) =>
    runToEnd(
      [Deno.execPath(), "run", "-A", "-q", "--config", settings, written("main.ts", source)],
      desk.path(),
    );

  assert.deepEqual(EXAMPLES.map(([heading]) => heading), Object.keys(OUTCOMES));
  for (const [heading, example] of EXAMPLES) {
    await test.step(`runs the example of "${heading}"`, async () => {
      const files = { "/big.iso": BIG, "/SHA512SUMS": `${hashOf(BIG)}  big.iso\n` };
      await using desk = await Desk.open({ files });
      await using mirror = await startOrigin({ files });
      const source = example
        .replace(/https:\/\/([^/]+)/g, (_, host) => (host === "example.com" ? desk : mirror).url(""));
      const { code, stdout, stderr } = await run(desk, source);
      assert.equal(code, 0, stderr);
      assert.deepEqual([linesOf(stdout.replaceAll("\\", "/")).sort(), desk.files()], OUTCOMES[heading]);
      for (const name of desk.files().filter((name) => name.endsWith(".iso"))) desk.assertHolds(name, BIG);
    });
  }

  await test.step("has types that accept the examples and refuse a wrong option", async () => {
    // To check an import from "node:", Deno wants @types/node, which the package's own types must do without.
    const sources = [
      ...EXAMPLES.map(([, source]) => source).filter((text) => !text.includes('"node:')),
      MISUSE,
    ];
    const paths = sources.map((source, index) => written(`typed_${index}.ts`, source));
    const { code, stderr } = await runToEnd([Deno.execPath(), "check", "-q", ...paths], project.path);
    assert.equal(code, 0, stderr);
  });

  await test.step("works on a worker, prints nothing and ends by itself", async () => {
    const large = sampleBytes(24 * MiB);
    await using desk = await Desk.open({ files: { "/large": large } });
    const source = `import { ok } from "node:assert";
      import { download } from "@haul/haul";
      let answers = 0;
      globalThis.Worker = class extends Worker {
        constructor(...args) {
          super(...args);
          this.addEventListener("message", () => answers++);
        }
      };
      await download("${desk.url("/large")}", { sha512: "${hashOf(large)}" });
      ok(answers > 0, "no worker answered");`;
    assert.deepEqual(await run(desk, source), { code: 0, stdout: "", stderr: "" });
    desk.assertHolds("large", large);
  });

  await test.step("tells Node that it needs Deno, whichever names are imported", async () => {
    const path = written("on_node.js", `import { ${Object.keys(library).join()} } from "@haul/haul";`);
    const { code, stderr } = await runToEnd(["node", path], project.path);
    assert.equal(code, 1);
    assert.match(stderr, /^Error: haul's library runs only on Deno/m);
  });
});
