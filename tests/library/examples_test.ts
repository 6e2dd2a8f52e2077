import assert from "node:assert/strict";
import { Desk, linesOf } from "../cli/desk.ts";
import { hashOf } from "../support/bytes.ts";
import { startOrigin } from "../support/origin.ts";
import { BIG } from "../support/scene.ts";
import { LIBRARY, runProgram } from "./program.ts";

/** What the example under each heading of the page prints, and the files that it leaves. */
const OUTCOMES: Record<string, [lines: string[], files: string[]]> = {
  "Download a file": [[`images/big.iso ${BIG.length} false`], ["images/big.iso"]],
  "Streams": [[`${BIG.length}`], ["copy.iso"]],
  "Inspect a URL": [[`big.iso ${BIG.length} true`], []],
  "Batches": [["data/big.iso", "http"], ["data/big.iso"]],
  "Abort and clean up": [["true"], []],
  "Your own hash and rate limiter": [[`sha3-256 ${hashOf(BIG, "sha3-256")}`], []],
};

for (
  const section of Deno.readTextFileSync(new URL("../../docs/library.md", import.meta.url)).split(/^## /m)
) {
  const [heading] = section.split(/\r?\n/);
  for (const [, example] of section.matchAll(/^```ts([^]*?)^```/gm)) {
    Deno.test(`the example of "${heading}" runs`, async () => {
      const files = { "/big.iso": BIG, "/SHA512SUMS": `${hashOf(BIG)}  big.iso\n` };
      await using desk = await Desk.open({ files });
      await using mirror = await startOrigin({ files });
      const source = example.replace("./src/mod.ts", LIBRARY)
        .replace(/https:\/\/([^/]+)/g, (_, host) => (host === "example.com" ? desk : mirror).url(""));
      const { code, stdout, stderr } = await runProgram(desk, source);
      assert.equal(code, 0, stderr);
      const left = desk.files().filter((name) => name !== "program.ts");
      assert.deepEqual([linesOf(stdout.replaceAll("\\", "/")).sort(), left], OUTCOMES[heading]);
      for (const name of left) desk.assertHolds(name, BIG);
    });
  }
}
