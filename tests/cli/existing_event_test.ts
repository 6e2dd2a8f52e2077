import assert from "node:assert/strict";
import { haul } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

Deno.test("the events for a file that is in the way have its path", async () => {
  using folder = tempFolder();
  await using origin = await startOrigin({ files: { "/a.bin": new Uint8Array(7) } });
  Deno.writeTextFileSync(`${folder.path}/a.bin`, "other");
  for (const batch of [[], ["--shard", "0/1"]]) {
    const { text } = await haul([origin.url("/a.bin"), "--json", ...batch], { cwd: folder.path });
    const events = text.trim().split("\n").map((line) => JSON.parse(line));
    assert.deepEqual(events.map(({ event, path, size, code }) => [event, path, size, code]), [
      ["start", "a.bin", 7, undefined],
      ["error", "a.bin", 7, "exists"],
    ]);
  }
});
