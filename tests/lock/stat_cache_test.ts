import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { conditionsOf } from "../../src/lock/folder.ts";
import { StatCache } from "../../src/lock/stat_cache.ts";
import { MiB } from "../support/bytes.ts";
import { LockDesk } from "./support.ts";

Deno.test("an edit in the second of the download is found, but a large file is not read for it", async () => {
  await using desk = await LockDesk.serving();
  const [cacheHome, now] = [Deno.env.get("XDG_CACHE_HOME"), Date.now];
  const hex = createHash("sha512").update("right").digest("hex");
  const sizes = { small: 5, large: 17 * MiB };
  const items = Object.entries(sizes).map(([path, size]) => ({
    path,
    size,
    digest: { algorithm: "sha512", hex },
  }));
  try {
    Deno.env.set("XDG_CACHE_HOME", desk.path("cache"));
    for (const { path, size } of items) {
      desk.put(`out/${path}`, new Uint8Array(size));
      // The cache gets the edited file's times with the hash from before the edit, as it would within one second.
      const [cache, info] = [new StatCache(desk.path("out")), Deno.statSync(desk.path(`out/${path}`))];
      cache.note(path, info, `sha512:${hex}`);
      Date.now = () => info.ctime.getTime() + 500;
      cache.save();
      Date.now = now;
    }
    const conditions = await conditionsOf(desk.path("out"), items, {
      cache: new StatCache(desk.path("out")),
    });
    assert.deepEqual([...conditions.values()], [{ status: "changed" }, { status: "ok" }]);
  } finally {
    Date.now = now;
    if (cacheHome === undefined) Deno.env.delete("XDG_CACHE_HOME");
    else Deno.env.set("XDG_CACHE_HOME", cacheHome);
  }
});
