import assert from "node:assert/strict";
import { haul } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { startOrigin } from "../support/origin.ts";

const POSIX = { ignore: Deno.build.os === "windows" };

/** Runs a batch of one job that fails; returns its line for the list. */
async function failInto(path: string, cwd: string, wrapper?: string[]): Promise<string> {
  await using origin = await startOrigin({});
  const { code, stderr } = await haul([origin.url("/missing"), "--failed", path], { cwd, wrapper });
  assert.equal(code, 1, stderr);
  return `${origin.url("/missing")}\n`;
}

Deno.test("--failed leaves a neighbour named FILE.new alone", async () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/list.new`, "mine");
  await failInto("list", folder.path);
  assert.deepEqual(namesIn(folder.path), ["list", "list.new"]);
  assert.equal(Deno.readTextFileSync(`${folder.path}/list.new`), "mine");
});

Deno.test("--failed writes to the file behind a link", POSIX, async () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/real`, "old");
  Deno.symlinkSync("real", `${folder.path}/link`);
  const line = await failInto("link", folder.path);
  assert.equal(Deno.readLinkSync(`${folder.path}/link`), "real");
  assert.equal(Deno.readTextFileSync(`${folder.path}/real`), line);
});

Deno.test("--failed does not write through a link that has the name of its draft", POSIX, async () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/other`, "mine");
  Deno.symlinkSync("other", `${folder.path}/list.haul-new`);
  const line = await failInto("list", folder.path);
  assert.deepEqual(["list", "other"].map((name) => Deno.readTextFileSync(`${folder.path}/${name}`)), [
    line,
    "mine",
  ]);
  assert.equal(Deno.lstatSync(`${folder.path}/list`).mode & 0o777, 0o600);
});

Deno.test("--failed adds to a descriptor that the shell has sent to a file", POSIX, async () => {
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/log`, "earlier\n");
  const line = await failInto("/dev/fd/3", folder.path, ["sh", "-c", 'exec "$@" 3>>log', "sh"]);
  assert.equal(Deno.readTextFileSync(`${folder.path}/log`), `earlier\n${line}`);
});
