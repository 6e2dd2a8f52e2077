import assert from "node:assert/strict";
import { hashOf } from "../../support/bytes.ts";
import { tempFolder } from "../../support/folder.ts";
import { extract, link, needs, shell, tarOf } from "./support.ts";

async function reported(bytes, dir, options = {}) {
  const entries = [];
  await extract(bytes, dir, { ...options, onUnpacked: (all) => entries.push(...all) });
  return entries.sort((a, b) => a.path.localeCompare(b.path));
}

function fileEntry(dir, path) {
  const bytes = Deno.readFileSync(`${dir}/${path}`);
  return { kind: "file", path, size: bytes.length, sha512: hashOf(bytes, "sha512") };
}

Deno.test("onUnpacked gets each file and link as it ends up in the folder", needs(), async () => {
  using out = tempFolder();
  const bytes = tarOf(
    { name: "top/a", data: "earlier" },
    { name: "top/hard", type: "1", target: "top/a" },
    { name: "top/a", data: "later" },
    { name: "top/soft", data: "replaced by a link" },
    link("top/soft", "a"),
    { name: "top/skipped", data: "x" },
  );
  assert.deepEqual(await reported(bytes, out.path, { stripComponents: 1, exclude: ["*/skipped"] }), [
    fileEntry(out.path, "a"),
    fileEntry(out.path, "hard"),
    { kind: "link", path: "soft", target: "a" },
  ]);
});

Deno.test("the holes of a sparse file are hashed as zeros", needs("tar", "truncate"), async () => {
  using folder = tempFolder();
  const bytes = shell("truncate -s 1M a && echo x >> a && truncate -s 2M a && tar -cS a", folder.path);
  assert.deepEqual(await reported(bytes, `${folder.path}/out`), [fileEntry(folder.path, "a")]);
});
