import assert from "node:assert/strict";
import { dirname } from "node:path";
import { downloadAll } from "../../src/mod.ts";
import { readIndex } from "../../src/resolve/web/index_page.ts";
import { Desk } from "../cli/desk.ts";
import { isInstalled } from "../support/cli.ts";
import { type Fault, redirect, reply, startOrigin } from "../support/origin.ts";
import { startNginx } from "../support/programs.ts";
import { assertTree, bytesOf, countOf, only, TREE, type Tree, under } from "./support.ts";

const NGINX = { ignore: !isInstalled("nginx") };
const HTML = { "content-type": "text/html" };

function write(desk: Desk, tree: Tree): void {
  for (const [path, content] of Object.entries(tree)) {
    Deno.mkdirSync(dirname(desk.path(path)), { recursive: true });
    Deno.writeFileSync(desk.path(path), bytesOf(content));
  }
}

/** Index pages of bare links, by their paths. */
function pages(links: Record<string, string[]>): Fault {
  return (request, next) =>
    request.path in links
      ? reply(200, HTML, links[request.path].map((href) => `<a href="${href}">x</a>\n`).join(""))
      : next(request);
}

const PAGES = {
  Apache: `<table><tr><th><a href="?C=N;O=D">Name</a></th></tr>
<tr><td><a href="/">Parent Directory</a></td><td>-</td></tr>
<tr><td><a href="a%20&amp;+b"><img src="/icons/x.gif"></a></td><td><a href="a%20&amp;+b">a &amp;..&gt;</a></td><td>2024-01-01 00:00  </td><td align="right">1.5K</td><td>&nbsp;</td></tr>
<tr><td><a href="sub/">sub/</a></td><td>2024-01-01 00:00  </td><td>  - </td></tr></table>
<a href="/~pub-old/x">old</a> <a href="//other.test/~pub/x">mirror</a> <a href="mailto:a@example.com">admin</a>`,
  Caddy: `<h1><a href="../">/</a><a href="">~pub</a></h1><a href="?sort=size&order=asc">Size</a><table>
<tr><td><a href="..">Up</a></td></tr>
<tr class="file"><td><a href="./a%20&amp;+b">
<span class="name">a &amp;+b</span></a></td>
<td class="size" data-size="1536">1.5 KiB</td></tr>
<tr class="file"><td><a href="./sub/"><span>sub/</span></a></td><td>&mdash;</td></tr></table>`,
  "a server with absolute links":
    `<A HREF='/%7Epub/a%20&+b#top'>a</A> 1536\n<a href=http://host.test/%7epub/sub/>sub</a>`,
};

for (const [server, page] of Object.entries(PAGES)) {
  Deno.test(`an index of ${server} gives its entries and nothing else`, async () => {
    const url = new URL("http://host.test/~pub/");
    assert.deepEqual(await readIndex(bytesOf(page), "text/html", url, url), [
      { href: "a%20&+b", size: 1536 },
      { href: "sub/", size: undefined },
    ]);
  });
}

for (const format of ["html", "json", "xml"]) {
  Deno.test(`a folder of nginx lands from its ${format} index, and its link loops end`, NGINX, async () => {
    await using desk = await Desk.open();
    // The first three of these folders have the very same index.
    const alike = { "v/n": "1", "v/v/n": "2", "v/v/v/n": "3", "v/v/v/v/n": "4" };
    const tree = { ...only(TREE, (path) => path !== ".hidden"), ...alike };
    write(desk, { ...under("www/pub/", tree), "www/pub-old/x": "x" });
    Deno.symlinkSync("..", desk.path("www/pub/sub/up"));
    Deno.symlinkSync("../..", desk.path("www/pub/sub/deep/top"));
    await using nginx = await startNginx({
      root: desk.path("www"),
      directives: `autoindex on; autoindex_format ${format};`,
    });
    const { stderr } = await desk.succeed(["-R", nginx.url("/pub"), "out"]);
    assertTree(desk, "out", tree);
    assert.equal(countOf(stderr, "a link to a folder above it"), 2);
  });
}

Deno.test("nothing outside the folder is asked for, nor anything in an excluded one", async () => {
  const index = pages({ "/pub/": ["../", "/top", "a", "..%2Fb", "moved/", "gone/", "skip/", "%2e%2e/top"] });
  const moved: Fault = (request, next) => request.path === "/pub/moved/" ? redirect("/else/") : next(request);
  await using desk = await Desk.open({ faults: [index, moved], files: { "/pub/a": "a" } });
  const { code, stderr } = await desk.run(["-R", desk.url("/pub/"), "--exclude", "skip/"]);
  assert.deepEqual([code, countOf(stderr, "error:"), desk.texts()], [1, 3, { a: "a" }], stderr);
  assert.deepEqual(desk.origin.requests.map(({ path }) => path).sort(), [
    "/pub/",
    "/pub/a",
    "/pub/gone/",
    "/pub/moved/",
  ]);
});

Deno.test("a password serves the whole folder, but not the origin that the folder has moved to", async () => {
  const site = { faults: [pages({ "/pub/": ["sub/"], "/pub/sub/": ["a"] })], files: { "/pub/sub/a": "a" } };
  await using other = await startOrigin(site);
  const moved: Fault = (request, next) =>
    request.path === "/old/" ? redirect(other.url("/pub/")) : next(request);
  await using desk = await Desk.open({ ...site, faults: [moved, ...site.faults] });
  await desk.succeed(["-R", desk.url("/pub/").replace("//", "//me:word@"), "1"]);
  await desk.succeed(["-R", desk.url("/old/"), "2", "-u", "me:word"]);
  assert.deepEqual(desk.files(), ["1/sub/a", "2/sub/a"]);
  assert.ok(desk.origin.requests.every(({ headers }) => headers.has("authorization")));
  assert.ok(other.requests.every(({ headers }) => !headers.has("authorization")));
});

Deno.test("downloadAll takes a folder and a file with `recursive`, and a dry run only names them", async () => {
  await using desk = await Desk.open({
    faults: [pages({ "/pub/": ["a"] })],
    files: { "/pub/a": "a", "/b.txt": "b" },
  });
  const jobs = [{ url: desk.url("/pub/"), output: "copy" }, desk.url("/b.txt")];
  for (const dryRun of [true, false]) {
    const results = await Array.fromAsync(downloadAll(jobs, { dir: desk.path(), recursive: true, dryRun }));
    assert.deepEqual(results.map((result) => result.ok && result.path).sort(), [
      desk.path("b.txt"),
      desk.path("copy/a"),
    ]);
    assert.deepEqual(desk.texts(), dryRun ? {} : { "b.txt": "b", "copy/a": "a" });
  }
});

Deno.test("an index of exactly 10,000 entries gets a warning", async () => {
  await using desk = await Desk.open({
    faults: [pages({ "/": Array.from({ length: 10_000 }, (_, index) => `${index}`) })],
  });
  assert.match(
    (await desk.succeed(["-R", desk.url("/"), "--dry-run"])).stderr,
    /file_limit[^]*10000 files listed/,
  );
});
