import assert from "node:assert/strict";
import { readList } from "../../src/resolve/list/mod.ts";
import { FolderReader } from "../../src/serve/folder_reader.ts";
import { isInstalled } from "../support/cli.ts";
import { run, serving, writeFiles } from "./support.ts";

const unixOnly = { ignore: Deno.build.os === "windows" };
const files = { a: "a", ".env": "hidden", "sub/b": "b", "sub/.key": "hidden", ".git/config": "hidden" };

for (const recursive of [false, true]) {
  Deno.test(
    `only the folder's own files are served and listed (recursive: ${recursive})`,
    unixOnly,
    async () => {
      await using server = await serving(files, { recursive });
      writeFiles(server.outside, { secret: "hidden", "root-twin/c": "hidden" });
      const links = {
        in: "a",
        deep: "sub/b",
        out: "../secret",
        up: "..",
        twin: "../root-twin/c",
        dot: ".env",
      };
      for (
        const [name, target] of Object.entries({ ...links, dead: "none", loop: "loop", "sub/top": ".." })
      ) {
        Deno.symlinkSync(target, `${server.root}/${name}`);
      }
      if (isInstalled("mkfifo")) await run("mkfifo", [`${server.root}/pipe`]);
      const statusOf = async (path: string) =>
        (await server.raw(`GET ${path} HTTP/1.1\r\n\r\n`)).slice(9, 12);

      for (const path of ["/a", "/in", "//a", "/%61"]) assert.equal(await statusOf(path), "200", path);
      for (const path of ["/sub/b", "/sub/", "/deep"]) {
        assert.equal(await statusOf(path), recursive ? "200" : "404", path);
      }
      const hidden =
        "/.env /%2eenv /sub/.key /.git/config /../secret /%2e%2e/secret /sub/../../secret /..%2fsecret " +
        "/sub%2fb /..\\secret /a%00 /a/ /out /up/ /up/secret /twin /dot /dead /loop /pipe";
      for (const path of hidden.split(" ")) {
        assert.equal(await statusOf(path), "404", path);
      }

      const listed = (await server.get("/")).text.replaceAll(server.origin, "");
      assert.equal(listed, recursive ? "/a\n/deep\n/in\n/sub/b\n  out=sub/b\n" : "/a\n/in\n");
    },
  );
}

Deno.test("a subfolder without its slash redirects to it", async () => {
  await using server = await serving(files, { recursive: true });
  assert.equal((await server.get("//sub")).headers.get("location"), "/sub/");
});

Deno.test("names stay text in the page, and its links lead to the files", unixOnly, async () => {
  const names = ['<img src=x onerror="alert(1)">', "javascript:alert(1)", "a&amp;b #?%41'.txt", "日本語"];
  await using server = await serving(Object.fromEntries(names.map((name) => [name, name])));
  const { load } = await import("cheerio");
  const $ = load((await server.get("/", { accept: "text/html,*/*" })).text);
  assert.equal($("img").length, 0);
  const links = $("a").toArray();
  assert.deepEqual(links.map((link) => $(link).text()), names.toSorted());
  for (const link of links) {
    assert.equal((await server.get(new URL(link.attribs.href, server.origin).pathname)).text, $(link).text());
  }
});

Deno.test("the plain index is a download list that keeps the tree", unixOnly, async () => {
  const many = Array.from({ length: 600 }, (_, index) => `many/file ${index}`);
  const names = ["a b,c;'d'.txt", "line\n  out=x", "sub/#1 é.txt", "sub/deep/=x", ...many];
  await using server = await serving(Object.fromEntries(names.map((name) => [name, name])), {
    recursive: true,
  });
  const found = [];
  for await (const item of readList(ReadableStream.from([(await server.get("/")).bytes]))) {
    assert.ok("job" in item, JSON.stringify(item));
    const { text } = await server.get(item.job.url.slice(server.origin.length));
    assert.equal(item.job.output, text.includes("/") ? text : undefined);
    found.push(text);
  }
  assert.deepEqual(found.sort(), names.sort());
});

Deno.test("the page lists a linked folder, but no link that forms a loop", unixOnly, async () => {
  await using server = await serving({ "a/1": "1", "b/2": "2" }, { recursive: true });
  for (const [name, target] of Object.entries({ "a/top": "..", "a/to-b": "../b", "b/to-a": "../a" })) {
    Deno.symlinkSync(target, `${server.root}/${name}`);
  }
  const linksAt = async (path: string) =>
    (await server.get(path, { accept: "text/html" })).text.match(/(?<=href="\.\/)[^"]+/g);
  assert.deepEqual(await linksAt("/a/"), ["1", "to-b/"]);
  assert.deepEqual(await linksAt("/a/to-b/"), ["2"]);
});

Deno.test("a folder that cannot be read is a 403", { ignore: !Deno.uid() }, async () => {
  await using server = await serving({ a: "a" }, { recursive: true });
  Deno.mkdirSync(`${server.root}/closed`, { mode: 0o300 });
  assert.equal((await server.get("/closed/", { accept: "text/html" })).status, 403);
  Deno.removeSync(`${server.root}/closed`);
});

Deno.test("readers of a folder share one copy of its entries, which is never out of date", async () => {
  await using server = await serving({ b: "b" });
  const reader = new FolderReader();
  const first = await reader.read(server.root);
  assert.equal(await reader.read(server.root), first);
  writeFiles(server.root, { a: "a" });
  await assert.rejects(reader.read(`${server.root}/none`), Deno.errors.NotFound);
  assert.deepEqual((await reader.read(server.root)).map(({ name }) => name), ["a", "b"]);
});

Deno.test("a subfolder named ~ is not listed as the home folder", async () => {
  await using server = await serving({ "~/b": "b" }, { recursive: true });
  assert.match((await server.get("/")).text, /^ {2}out=\.\/~\/b$/m);
});
