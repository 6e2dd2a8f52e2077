import assert from "node:assert/strict";
import { join } from "node:path";
import { namesIn, tempFolder } from "../support/folder.ts";
import { errorPage, type Fault, redirect, type Reply, reply } from "../support/origin.ts";
import { fixture, media, smallAlbum, startingWith } from "./albums.ts";
import { assertHolds, assertWholeAlbum, eventsOf, FOLDER, khinsider, playlistOf, TRACKS } from "./check.ts";
import { blockReply, htmlReply, startSite } from "./site.ts";

function at(pattern: RegExp, answer: Reply): Fault {
  return (request, next) => pattern.test(request.path) ? answer : next(request);
}

const PAGE_FAULTS: [string, Reply, RegExp][] = [
  ["a challenge", blockReply(), /Cloudflare blocked.*--cookies.*--user-agent.*saved/],
  [
    "a firewall page",
    htmlReply("<title>Attention Required! | Cloudflare</title>", 403),
    /Cloudflare blocked/,
  ],
  ["a new layout", htmlReply(fixture("redesigned")), /layout may have changed/],
  ["a plain refusal", errorPage(403), /answered 403/],
];

for (const [name, answer, message] of PAGE_FAULTS) {
  Deno.test(`${name} is one line that names it, for a search and an album`, async () => {
    await using site = await startSite({ pageFaults: [() => answer] });
    using folder = tempFolder();
    for (const word of ["lantern", site.albumUrl()]) {
      const { code, stderr } = await khinsider(site, [word], { cwd: folder.path });
      assert.equal(code, 1);
      assert.match(stderr, message);
      assert.equal(stderr.trimEnd().split("\n").length, 1, stderr);
    }
    assert.deepEqual(namesIn(folder.path), []);
  });
}

Deno.test("a missing album is named so despite its 200, and a renamed one is followed", async () => {
  await using site = await startSite({
    pageFaults: [at(/old-name$/, redirect("/game-soundtracks/album/lantern-harbour-demo"))],
  });
  using folder = tempFolder();
  const run = (slug: string) =>
    khinsider(site, [`${site.url}/game-soundtracks/album/${slug}`], { cwd: folder.path });
  const missing = await run("nothing");
  assert.equal(missing.code, 1);
  assert.match(missing.stderr, /no such album/);
  assert.equal((await run("old-name")).code, 0);
  assert.deepEqual(namesIn(folder.path), ["Lantern Harbour (Demo)"]);
});

Deno.test("failed tracks leave nothing and stop nothing; the next run fetches them", async () => {
  const pageFaults = [at(/\/1-01/, redirect("/404"))];
  const fileFaults = [
    at(/track%202\./, reply(200, { "content-type": "audio/flac" }, fixture("blocked"))),
    at(/track%204\./, errorPage(404)),
  ];
  await using site = await startSite({ pageFaults, fileFaults });
  using folder = tempFolder();
  const run = () => khinsider(site, [site.albumUrl(), "--no-covers"], { cwd: folder.path });
  const { code, stderr } = await run();
  assert.equal(code, 1);
  assert.match(stderr, /no such track page/);
  assert.match(stderr, /sent a web page, not audio/);
  assert.deepEqual(namesIn(join(folder.path, FOLDER)), [TRACKS[2], TRACKS[4], TRACKS[5], `${FOLDER}.m3u8`]);
  assert.deepEqual(playlistOf(folder.path, FOLDER), [TRACKS[2], TRACKS[4], TRACKS[5]]);

  site.pages.options.faults!.shift();
  fileFaults.length = 0;
  assert.equal((await run()).code, 0);
  assertWholeAlbum(site, folder.path, FOLDER);
});

Deno.test("when track pages are blocked haul stops asking, and advises once", async () => {
  await using site = await startSite({ tracks: 100, pageFaults: [at(/\/track/, blockReply())] });
  using folder = tempFolder();
  const { code, stderr } = await khinsider(site, [site.albumUrl()], { cwd: folder.path });
  assert.equal(code, 1);
  assert.equal(stderr.match(/--cookies/g)?.length, 1, stderr);
  assert.match(stderr, /files not tried/);
  assert.ok(site.pages.requests.length <= 21, `${site.pages.requests.length} requests`);
  assert.deepEqual(namesIn(folder.path), []);
});

Deno.test("the user's own cookies and user agent are sent to the site", async () => {
  const gate: Fault = (request, next) =>
    request.headers.get("cookie") === "cf_clearance=mine" &&
      request.headers.get("user-agent") === "My Browser"
      ? next(request)
      : blockReply();
  await using site = await startSite({ pageFaults: [gate] });
  using folder = tempFolder();
  Deno.writeTextFileSync(join(folder.path, "jar"), "127.0.0.1\tFALSE\t/\tFALSE\t0\tcf_clearance\tmine\n");
  const args = [site.albumUrl(), "--cookies", "jar", "--user-agent", "My Browser"];
  const result = await khinsider(site, args, { cwd: folder.path });
  assert.equal(result.code, 0, result.stderr);
  assertWholeAlbum(site, folder.path, FOLDER);
});

Deno.test("a saved page stands in for a blocked album page", async () => {
  await using site = await startSite({ pageFaults: [at(/vol\.-1$/, blockReply())] });
  using folder = tempFolder();
  const run = (name: string) => khinsider(site, [name], { cwd: folder.path });
  Deno.writeTextFileSync(join(folder.path, "saved.html"), site.albumHtml);
  const result = await run("saved.html");
  assert.equal(result.code, 0, result.stderr);
  assertWholeAlbum(site, folder.path, FOLDER);

  Deno.writeTextFileSync(join(folder.path, "early.html"), fixture("blocked"));
  assert.match((await run("early.html")).stderr, /Cloudflare's check/);
  assert.equal((await run("absent.html")).code, 2);
});

Deno.test("an MP3 that is called FLAC is saved as MP3, even behind a long tag, and only once", async () => {
  const album = smallAlbum("fakes", "Fakes", ["Short tag", "Long tag", "Tagged FLAC"]);
  const longTag = `ID3\x04\0\0\0\0\x40\0${"\0".repeat(0x40 * 128)}`;
  const contents = [
    media("mp3", 20_000, 1),
    startingWith(`${longTag}\xff\xfb`, 20_000, 2),
    startingWith(`${longTag}fLaC`, 20_000, 3),
  ];
  album.tracks.forEach((track, index) => track.files = { flac: contents[index] });
  await using site = await startSite({ albums: [album] });
  using folder = tempFolder();
  for (const _ of ["first", "again"]) {
    const { code, stderr } = await khinsider(site, [site.albumUrl()], { cwd: folder.path });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /Long tag is not really FLAC/);
    const names = ["01 Short tag.mp3", "02 Long tag.mp3", "03 Tagged FLAC.flac", "Fakes.m3u8"];
    assert.deepEqual(namesIn(join(folder.path, "Fakes")), names);
    assertWholeAlbum(site, folder.path, "Fakes");
  }
});

Deno.test("the user's own files in the album's folder are never harmed", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const own = [`${FOLDER}.m3u8`, TRACKS[0]].map((name) => join(folder.path, FOLDER, name));
  Deno.mkdirSync(join(folder.path, FOLDER));
  for (const path of own) Deno.writeTextFileSync(path, "mine");
  const { code, stderr } = await khinsider(site, [site.albumUrl()], { cwd: folder.path });
  assert.notEqual(code, 0);
  assert.match(stderr, /m3u8, which haul did not write/);
  for (const path of own) assert.equal(Deno.readTextFileSync(path), "mine");
  assertHolds(join(folder.path, FOLDER, TRACKS[1]), site.trackContents[1]);
  assert.equal((await khinsider(site, [site.albumUrl(), "--force"], { cwd: folder.path })).code, 0);
  assertWholeAlbum(site, folder.path, FOLDER);
});

Deno.test("credentials go to the site, and to no file host or output", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const inUrl = ["--site", site.url.replace("//", "//me:hunter2@")];
  for (const secrets of [["-u", "me:hunter2", "-H", "Cookie: a=hunter2"], inUrl]) {
    const result = await khinsider(site, ["demo", "--json", ...secrets], { cwd: folder.path });
    assert.equal(result.code, 0, result.stderr);
    assert.doesNotMatch(result.text + result.stderr, /hunter2/);
  }
  assert.ok(
    site.pages.requests.every(({ headers }) =>
      headers.get("authorization") === `Basic ${btoa("me:hunter2")}`
    ),
  );
  assert.equal(site.pages.requests[0].headers.get("cookie"), "a=hunter2");
  assert.ok(
    site.files.requests.every(({ headers }) => !headers.has("authorization") && !headers.has("cookie")),
  );
});

Deno.test("with --json a failure before any download is an event too", async () => {
  await using site = await startSite({ pageFaults: [blockReply] });
  using folder = tempFolder();
  const result = await khinsider(site, ["lantern", "--json"], { cwd: folder.path });
  assert.deepEqual(eventsOf(result).map(({ event, code }) => [event, code]), [["error", "blocked"]]);
});
