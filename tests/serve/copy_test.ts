import assert from "node:assert/strict";
import { Desk, POSIX } from "../cli/desk.ts";
import { serving } from "./support.ts";

Deno.test("haul -R copies a served tree, with its names and dates", POSIX, async () => {
  const names = [
    "9:15 what?.txt",
    "50% #2",
    "%41",
    "con.h",
    "a&amp;<b>",
    "back\\slash",
    " padded ",
    "dot.",
    "日本語",
    "Case",
    "case",
    "index.html",
  ];
  const paths = ["", "a b/", "a b/c:d?/"].flatMap((folder) => names.map((name) => folder + name));
  const files = {
    empty: "",
    "page.zip": "<!doctype html><html></html>",
    ...Object.fromEntries(paths.map((path) => [path, path])),
  };
  await using server = await serving(files, { recursive: true, password: "sesame" });
  Deno.symlinkSync("..", `${server.root}/a b/top`);
  Deno.utimeSync(`${server.root}/case`, 1e9, 1e9);
  await using desk = await Desk.open();
  await desk.succeed(["-R", `127.0.0.1:${server.port}`, "copy", "-u", "me:sesame"]);
  assert.deepEqual(desk.texts("copy"), files);
  assert.equal(Deno.statSync(desk.path("copy/case")).mtime!.getTime(), 1e12);
});
