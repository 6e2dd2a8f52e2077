import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { echo } from "../../batch/support.ts";
import { site } from "../services.ts";
import { hashOf } from "../../support/bytes.ts";
import { haul } from "../../support/cli.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import { fileReply, startOrigin } from "../../support/origin.ts";

/** An origin that has `list()` at /pub/list, and answers other requests with their own targets. */
function startPublisher(list: () => string | Uint8Array = () => "") {
  const publish = (request, next) =>
    request.path === "/pub/list" ? fileReply(request, list()) : next(request);
  return startOrigin({ faults: [publish, echo] });
}

function filesIn(path: string): string[] {
  return readdirSync(path, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
    .map((entry) => `${entry.parentPath}/${entry.name}`.slice(path.length + 1).replaceAll("\\", "/")).sort();
}

const homeAt = (path: string) => ({ HOME: path, USERPROFILE: path, DENO_DIR: denoDir });
const denoDir = JSON.parse(
  new TextDecoder().decode(
    new Deno.Command(Deno.execPath(), { args: ["info", "--json"] }).outputSync().stdout,
  ),
).denoDir;

Deno.test("a list from a server stays inside the folder, and out of the home folder's dot files", async () => {
  using folder = tempFolder();
  const home = `${folder.path}/home`;
  Deno.mkdirSync(home);
  const places = [
    { output: "../a" },
    { output: `${folder.path}/a` },
    { output: "~/a" },
    { dir: "..", output: "a" },
    { defaultName: "../a" },
    { dir: ".", output: ".profile" },
    { dir: ".ssh" },
    { url: "s3://bucket/key" },
    { dir: "site", output: ".htaccess" },
    { output: "sub/" },
  ];
  await using origin = await startPublisher(() =>
    gzipSync(places.map((place) => JSON.stringify({ url: origin.url("/a.txt"), ...place })).join("\n"))
  );
  const { code, stderr } = await haul(["-i", origin.url("/pub/list")], { cwd: home, env: homeAt(home) });
  assert.equal(code, 1, stderr);
  assert.deepEqual([...stderr.matchAll(/line (\d+)/g)].map(([, line]) => +line), [1, 2, 3, 4, 5, 6, 7, 8]);
  assert.deepEqual(filesIn(folder.path), ["home/site/.htaccess", "home/sub/a.txt"]);
});

Deno.test("a list from a server cannot send the user's credentials to another origin", async () => {
  using folder = tempFolder();
  await using other = await startPublisher();
  await using origin = await startPublisher(() =>
    `${origin.url("/own")}\n${other.url("/plain")}\n${other.url("/keyed")}\n header=X-Token: listed\n`
  );
  const secrets = ["-u", "me:hunter2", "-H", "X-Token: hunter2", "-H", "Cookie: id=hunter2"];
  const { code, stderr } = await haul(["-i", origin.url("/pub/list"), ...secrets], { cwd: folder.path });
  assert.equal(code, 0, stderr);
  const sent = (server, path) => {
    const { headers } = server.requests.find((request) => request.path === path);
    return ["authorization", "x-token", "cookie"].map((name) => headers.get(name));
  };
  assert.deepEqual(sent(origin, "/own"), [`Basic ${btoa("me:hunter2")}`, "hunter2", "id=hunter2"]);
  assert.deepEqual(sent(other, "/plain"), [null, null, null]);
  assert.deepEqual(sent(other, "/keyed"), [null, "listed", null]);
});

Deno.test("a folder or a checksum file on another origin gets no credentials either", async () => {
  using folder = tempFolder();
  const sums = `${hashOf(new TextEncoder().encode("a"), "sha256")}  a.txt\n`;
  await using other = await startOrigin({ faults: [site({ "set/a.txt": "a", SHA256SUMS: sums })] });
  await using origin = await startPublisher(() => other.url("/pub/set/"));
  const args = [
    "-R",
    "-i",
    origin.url("/pub/list"),
    "--checksum",
    other.url("/pub/SHA256SUMS"),
    "-u",
    "me:hunter2",
  ];
  const { code, stderr } = await haul(args, { cwd: folder.path });
  assert.equal(code, 0, stderr);
  assert.deepEqual(filesIn(folder.path), ["a.txt"]);
  assert.ok(origin.requests[0].headers.has("authorization"));
  assert.deepEqual(other.requests.filter(({ headers }) => headers.has("authorization")), []);
});

Deno.test("a page on a server is the base of its links, and a missing list names its status", async () => {
  using folder = tempFolder();
  await using origin = await startPublisher(() => '<html><a href="docs/a.txt">A</a>');
  assert.equal((await haul(["-i", origin.url("/pub/list")], { cwd: folder.path })).code, 0);
  assert.equal(Deno.readTextFileSync(`${folder.path}/a.txt`), "/pub/docs/a.txt");
  assert.match((await haul(["-i", origin.url("/gone")], { cwd: folder.path })).stderr, /404 Not Found/);
  assert.deepEqual(namesIn(folder.path), ["a.txt"]);
});

Deno.test("--keep-paths saves under the decoded path, inside the folder", async () => {
  using folder = tempFolder();
  await using origin = await startPublisher();
  const stdin = "1/a.txt?v=2\n2/a.txt\nold%20maps/.index\n3/..%2F..%2Fb.txt\n4/c.txt named.txt\n";
  const args = ["--keep-paths", "--base", origin.url("/"), "-d", "out"];
  const { code, stderr } = await haul(args, { cwd: folder.path, stdin });
  assert.equal(code, 0, stderr);
  const saved = ["1/a.txt", "2/a.txt", "3/b.txt", "named.txt", "old maps/.index"];
  assert.deepEqual(filesIn(folder.path), saved.map((path) => `out/${path}`));
});

Deno.test("~ is the home folder", async () => {
  using folder = tempFolder();
  await using origin = await startPublisher();
  const stdin = `${origin.url("/a")} ~/papers/a\n${origin.url("/b")} ~ann/b\n`;
  const { stderr } = await haul([], { cwd: folder.path, stdin, env: homeAt(`${folder.path}/home`) });
  assert.match(stderr, /line 2: .*~/);
  assert.deepEqual(filesIn(folder.path), ["home/papers/a"]);
});

Deno.test("a 404 for a URL that was ended at a space says so, and warnings are capped", async () => {
  using folder = tempFolder();
  await using origin = await startPublisher();
  const options = Array.from({ length: 40 }, (_, index) => ` option${index}=1\n`).join("");
  const stdin = `${origin.url("/gone")} Report 2024.pdf\n${options}`;
  const { code, stderr } = await haul([], { cwd: folder.path, stdin });
  assert.equal(code, 1);
  assert.match(stderr, /line 1: the URL was ended at a space/);
  assert.match(stderr, /has 40 warnings/);
  assert.equal(stderr.match(/is ignored/g).length, 10);
});
