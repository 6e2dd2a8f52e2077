import assert from "node:assert/strict";
import { dirname } from "node:path";
import { downloadAll } from "../../../src/mod.ts";
import { Desk } from "../../cli/desk.ts";
import { isInstalled } from "../../support/cli.ts";
import { type Fault, redirect, reply, startOrigin } from "../../support/origin.ts";
import { startNginx } from "../../support/programs.ts";
import { assertTree, bytesOf, countOf, only, TREE, type Tree, under } from "../support.ts";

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

Deno.test("no link outside the folder is followed, nor anything in an excluded one", async () => {
  const index = pages({
    "/pub/": ["../", "/top", "a.txt", "..%2Fb.txt", "moved/", "gone/", "skip/", "%2e%2e/top"],
  });
  const moved: Fault = (request, next) => request.path === "/pub/moved/" ? redirect("/else/") : next(request);
  await using desk = await Desk.open({ faults: [index, moved], files: { "/pub/a.txt": "a" } });
  const { code, stderr } = await desk.run(["-R", desk.url("/pub/"), "--exclude", "skip/"]);
  assert.deepEqual([code, countOf(stderr, "error:"), desk.texts()], [1, 3, { "a.txt": "a" }], stderr);
  assert.deepEqual(desk.origin.requests.map(({ path }) => path).sort(), [
    "/else/",
    "/pub/",
    "/pub/a.txt",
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

/** Redirects a folder's path without its slash to the one with it. */
function addsSlash(...folders: string[]): Fault {
  return (request, next) => folders.includes(request.path) ? redirect(`${request.path}/`) : next(request);
}

Deno.test("a subfolder is found without its slash, behind its index page and with a sort order", async () => {
  const index = pages({
    "/pub/": [
      "?C=N;O=D",
      "LICENSE",
      "about",
      "v1.2",
      "a.d",
      "quiet",
      "site/index.html",
      "note/index.html",
      "s/?C=M&O=D",
    ],
    "/pub/v1.2/": ["1.txt"],
    "/pub/a.d/": ["2.txt"],
    "/pub/quiet": ["/pub/quiet/3.txt"],
    "/pub/quiet/": ["/pub/quiet/3.txt"],
    "/pub/site/index.html": ["4.txt", "../index.html"],
    "/pub/s/": ["5.txt?C=M&O=D"],
    "/pub/about": [],
    "/pub/note/index.html": ["/"],
  });
  const tree = {
    LICENSE: "0",
    "v1.2/1.txt": "1",
    "a.d/2.txt": "2",
    "quiet/3.txt": "3",
    "site/4.txt": "4",
    "s/5.txt": "5",
  };
  await using desk = await Desk.open({
    faults: [index, addsSlash("/pub/v1.2", "/pub/a.d")],
    files: under("/pub/", tree),
  });
  // The server knows `/pub` only by its slash.
  const { stderr } = await desk.succeed(["-R", desk.url("/pub")]);
  assert.deepEqual(
    desk.files(),
    [...Object.keys(tree), "about", "note/index.html", "site/index.html"].sort(),
  );
  assert.doesNotMatch(stderr, /warning/);
  await desk.succeed(["-R", desk.url("/pub/site/index.html"), "site-alone"]);
  assert.equal(desk.texts()["site-alone/4.txt"], "4");
});

Deno.test("a folder without a slash that follows very many files fails, and is not saved as a file", async () => {
  const names = Array.from({ length: 64 }, (_, index) => `file${index}`);
  await using desk = await Desk.open({
    faults: [pages({ "/": [...names, "sub"], "/sub/": ["a"] }), addsSlash("/sub")],
    files: Object.fromEntries(names.map((name) => [`/${name}`, name])),
  });
  const { code, stderr } = await desk.run(["-R", desk.url("/"), "-d", "out", "--failed", "failed"]);
  assert.equal(code, 1);
  assert.match(stderr, /sub: this is a folder/);
  assert.equal((await desk.run(["-i", "failed", "-d", "out"])).code, 1);
  assert.deepEqual(desk.files(), ["failed", ...names.sort().map((name) => `out/${name}`)]);
});

Deno.test("a subfolder is listed after a login that leads outside the folder and back", async () => {
  const login: Fault = (request, next) => {
    if (request.path === "/login") return reply(302, { location: "/pub/sub/", "set-cookie": "in=1; Path=/" });
    return request.path === "/pub/sub/" && !request.headers.has("cookie")
      ? redirect("/login")
      : next(request);
  };
  const faults = [login, pages({ "/pub/": ["sub/"], "/pub/sub/": ["a.txt"] })];
  await using desk = await Desk.open({ faults, files: { "/pub/sub/a.txt": "a" } });
  await desk.succeed(["-R", desk.url("/pub/")]);
  assert.deepEqual(desk.texts(), { "sub/a.txt": "a" });
});

Deno.test("links that are left out are counted in one warning of each kind", async () => {
  const index = pages({
    "/pub/": ["a.txt", "a.txt?preview", "?dir=x", "/else/b.zip", "sub/", "https://example.test/"],
    "/pub/sub/": ["c.txt", "?page=2"],
  });
  await using desk = await Desk.open({ faults: [index] });
  const { stderr } = await desk.succeed(["-R", desk.url("/pub/"), "--dry-run"]);
  assert.match(stderr, /warning: left out 2 links with a query, such as \S+\/pub\/\?dir=x;/);
  assert.match(stderr, /warning: left out 1 link to files outside the folder, such as \S+\/else\/b.zip;/);
});

Deno.test("a subfolder that is no index fails, and one that no include can match is not asked for", async () => {
  const index = pages({ "/": ["blank/", "other/", "other.d", "sub/"], "/blank/": [], "/sub/": ["a.txt"] });
  await using desk = await Desk.open({ faults: [index], files: { "/sub/a.txt": "a" } });
  const { code, stderr } = await desk.run(["-R", desk.url("/"), "--include", "[bs]*/*.txt"]);
  assert.deepEqual([code, desk.files()], [1, ["sub/a.txt"]]);
  assert.match(stderr, /blank\/.* not the index of a folder/);
  assert.deepEqual(desk.origin.requests.filter(({ path }) => path.startsWith("/other")), []);
});

/** Serves a folder with the subfolders `a` and `b` at every path, and `row` for its file. */
function endless(row: (path: string) => string): Fault {
  return ({ path }) => reply(200, HTML, `<pre><a href="a/">a/</a> -\n<a href="b/">b/</a> -\n${row(path)}\n`);
}

Deno.test("link loops beside a growing log give one copy", async () => {
  let size = 0;
  await using desk = await Desk.open({ faults: [endless(() => `<a href="log">log</a> ${size += 90}`)] });
  const { stderr } = await desk.succeed(["-R", desk.url("/"), "--dry-run"]);
  assert.equal(countOf(stderr, "a link to a folder above it"), 2);
  assert.match(stderr, /1 file listed/);
});

Deno.test("a tree without end whose folders all differ fails", async () => {
  await using desk = await Desk.open({ faults: [endless((path) => `<a href="f">f</a> ${path.length}`)] });
  const { code, stderr } = await desk.run(["-R", desk.url("/"), "--dry-run"]);
  assert.equal(code, 1);
  assert.match(stderr, /repeat without end[^]*3 files listed/);
});

Deno.test("a subfolder that redirects to its sibling is a copy of it, and one that redirects upwards is left out", async () => {
  const moves: Record<string, string> = { "/latest/": "/v2/", "/v2/top/": "/" };
  const moved: Fault = (request, next) => moves[request.path] ? redirect(moves[request.path]) : next(request);
  const faults = [moved, pages({ "/": ["latest/", "v2/"], "/v2/": ["a.txt", "top/"] })];
  await using desk = await Desk.open({ faults, files: { "/v2/a.txt": "a" } });
  await desk.succeed(["-R", desk.url("/")]);
  assert.deepEqual(desk.texts(), { "latest/a.txt": "a", "v2/a.txt": "a" });
});
