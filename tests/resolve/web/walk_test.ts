import assert from "node:assert/strict";
import { FolderWalk } from "../../../src/resolve/web/walk.ts";

Deno.test("a web folder with over a million subfolders is refused before any is asked for", async () => {
  const folder = new URL("http://host.test/pub/");
  const entries = Array.from({ length: 1_000_001 }, (_, at) => ({ href: `${at}/`, path: `${at}/` }));
  const index = { folder, entries, withQuery: { count: 0 }, outside: { count: 0 } };
  const server = { index: () => assert.fail("a subfolder was asked for") };
  const walk = new FolderWalk(folder, index, server, { wanted: { mayMatchIn: () => true } });
  await assert.rejects(walk.files().next(), /over a million folders; download them in parts/);
});
