import assert from "node:assert/strict";
import { join } from "node:path";
import { openTarget, readSpan } from "../../../src/sink/target.ts";
import { PartFile } from "../../../src/sink/file/part_file.ts";
import { errorCode } from "../../../src/util/error_code.ts";
import { replaceSmallFile } from "../../../src/util/files.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";

Deno.test("a target that has crossed threads opens only the file that was claimed", () => {
  using folder = tempFolder();
  const part = PartFile.claim(join(folder.path, "a.downloading"));
  const sent = structuredClone(part.target);
  const store = openTarget(sent);
  store.write(Uint8Array.of(1, 2), 0);
  store.close();
  assert.deepEqual([...readSpan(part.target, 0, 2)], [1, 2]);
  part.release();
  Deno.renameSync(part.path, join(folder.path, "moved"));
  assert.throws(() => openTarget(sent), /removed or replaced/);
  Deno.writeTextFileSync(part.path, "theirs");
  assert.throws(() => openTarget(sent), /removed or replaced/);
});

Deno.test("a small file that turns stale while it is written keeps its old text", async () => {
  using folder = tempFolder();
  const path = join(folder.path, "state");
  await replaceSmallFile(path, "old", () => false);
  for (const freshLooks of [0, 1, 2]) {
    let looks = 0;
    await replaceSmallFile(path, "new", () => looks++ >= freshLooks);
    assert.equal(Deno.readTextFileSync(path), "old");
    assert.deepEqual(namesIn(folder.path), ["state"]);
  }
});

Deno.test("an error's number decides where Deno gives no code or a misleading one", () => {
  const error = (number: number, code?: string) =>
    Object.assign(new Error(`? (os error ${number})`), { code });
  assert.equal(errorCode(error(112, "ENOSPC"), "windows"), "ENOSPC");
  assert.equal(errorCode(error(5, "EPERM"), "windows"), "EACCES");
  assert.equal(errorCode(error(1, "EISDIR"), "windows"), "ENOTSUP");
  assert.equal(errorCode(error(69), "darwin"), "EDQUOT");
  assert.equal(errorCode(error(69), "linux"), undefined);
  assert.equal(errorCode(error(122), "linux"), "EDQUOT");
});
