import assert from "node:assert/strict";
import { join } from "node:path";
import { limitsOf } from "../../src/cli/commands/khinsider/run.ts";
import { haul } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import type { Fault } from "../support/origin.ts";
import { awaitCrowd, type Condition, deliver, when } from "../support/origin/faults.ts";
import { smallAlbum } from "./albums.ts";
import { assertHolds, assertWholeAlbum, eventsOf, FOLDER, khinsider, playlistOf, TRACKS } from "./check.ts";
import { startSite } from "./site.ts";

Deno.test("an album's URL gives named tracks, covers and a playlist; a second run changes nothing", async () => {
  await using site = await startSite();
  using cwd = tempFolder();
  const run = () => khinsider(site, [site.albumUrl(), "-d", "music"], { cwd: cwd.path });
  const first = await run();
  assert.equal(first.code, 0, first.stderr);
  assert.equal(first.text, "");
  assert.match(first.stderr, /Reprise: no FLAC, taking MP3/);
  const music = join(cwd.path, "music");
  assert.deepEqual(namesIn(join(music, FOLDER)), [
    ...TRACKS,
    `${FOLDER}.m3u8`,
    "Scans",
  ]);
  assert.deepEqual(namesIn(join(music, FOLDER, "Scans")), ["Back.png", "Front Cover.jpg"]);
  assert.deepEqual(playlistOf(music, FOLDER), TRACKS);
  assertWholeAlbum(site, music, FOLDER);
  assertHolds(join(music, FOLDER, "Scans", "Back.png"), site.albums[0].covers!["Back.png"]);
  assert.deepEqual([...new Set(site.files.requests.map(({ headers }) => headers.get("referer")))], [
    `${site.url}/`,
  ]);

  const stamps = () =>
    namesIn(join(music, FOLDER)).map((name) => Deno.statSync(join(music, FOLDER, name)).ino);
  const before = stamps();
  assert.equal((await run()).code, 0);
  assert.deepEqual(stamps(), before);
});

Deno.test("without a terminal an ambiguous title lists its matches, and --pick takes one", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const run = (...args: string[]) => khinsider(site, args, { cwd: folder.path });
  const ambiguous = await run("lantern", "harbour");
  assert.equal(ambiguous.code, 2);
  assert.match(
    ambiguous.stderr,
    /1 +Lantern Harbour: Songs.*PS2, Windows.*Soundtrack.*2004\n2 +Lantern.*\n.*--pick/,
  );
  const listed = eventsOf(await run("lantern", "--json")).filter(({ event }) => event === "match");
  assert.deepEqual(listed.map(({ pick, url }) => [pick, url]), [[1, site.albumUrl(0)], [
    2,
    site.albumUrl(1),
  ]]);
  assert.equal((await run("lantern", "--pick", "3")).code, 2);
  const none = await run("zzz");
  assert.equal(none.code, 1);
  assert.match(none.stderr, /no album matches "zzz"/);
  assert.deepEqual(namesIn(folder.path), []);

  assert.equal(
    (await haul(["ost", "lantern", "--pick", "2", "--site", site.url], { cwd: folder.path })).code,
    0,
  );
  assert.deepEqual(playlistOf(folder.path, "Lantern Harbour (Demo)"), ["01 Theme.mp3"]);
  // A title stays a title once a folder has its name.
  assert.equal((await run("Lantern Harbour (Demo)")).code, 0);
});

Deno.test("--tracks, --format and --no-covers choose, and the playlist grows over runs", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const run = (...args: string[]) =>
    khinsider(site, [site.albumUrl(), "--no-covers", ...args], { cwd: folder.path });
  assert.equal((await run("--tracks", "2-3,6", "--format", "flac,mp3")).code, 0);
  assert.deepEqual(namesIn(join(folder.path, FOLDER)), [TRACKS[1], TRACKS[2], TRACKS[5], `${FOLDER}.m3u8`]);
  assert.equal((await run("--tracks", "1", "--format", "MP3")).code, 0);
  assert.deepEqual(playlistOf(folder.path, FOLDER), [
    "1-01 Harbour at Dawn.mp3",
    TRACKS[1],
    TRACKS[2],
    TRACKS[5],
  ]);

  const strict = await run("--format", "flac", "--tracks", "3-4");
  assert.equal(strict.code, 1);
  assert.match(strict.stderr, /does not come as FLAC.*--format flac,mp3/);
  assertHolds(join(folder.path, FOLDER, TRACKS[3]), site.trackContents[3]);
  assert.match((await run("--format", "ogg")).stderr, /the album does not come as OGG/);
  assert.equal((await run("--tracks", "7")).code, 2);
});

Deno.test("a dry run prints the plan from one page and writes nothing", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const plain = await khinsider(site, [site.albumUrl(), "--dry-run"], { cwd: folder.path });
  assert.equal(plain.code, 0, plain.stderr);
  for (const name of TRACKS) assert.ok(plain.text.includes(join(FOLDER, name)), name);
  const json = await khinsider(site, [site.albumUrl(), "--dry-run", "--json"], { cwd: folder.path });
  const tracks = eventsOf(json).filter(({ kind }) => kind === "track");
  assert.deepEqual(tracks.map(({ fallback }) => fallback), [false, false, true, false, false, false]);
  assert.deepEqual([site.pages.requests.length, site.files.requests.length, namesIn(folder.path)], [
    2,
    0,
    [],
  ]);
});

Deno.test("--json ends every file with an event", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const result = await khinsider(site, [site.albumUrl(), "--json", "--no-covers"], { cwd: folder.path });
  const ended = eventsOf(result).filter(({ event }) => event === "end");
  assert.deepEqual(ended.map(({ path }) => path.split(/[\\/]/).at(-1)).sort(), TRACKS);
  assert.match(result.text + result.stderr, /no FLAC, taking MP3/);
});

Deno.test("albums on stdin all run, past a bad line and a missing album", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const lines = [
    "Albums",
    site.albumUrl(1),
    "oops",
    `${site.albumUrl(1)}-gone`,
    site.albumUrl(0),
    site.albumUrl(0),
  ];
  const result = await khinsider(site, [], { cwd: folder.path, stdin: `\ufeff${lines.join("\r\n")}` });
  assert.equal(result.code, 1);
  assert.match(result.stderr, /line 3: "oops"/);
  assert.match(result.stderr, /demo-gone.*no such album/);
  assert.deepEqual(namesIn(folder.path), ["Lantern Harbour (Demo)", FOLDER]);
  assertWholeAlbum(site, folder.path, FOLDER);
  assert.equal((await khinsider(site, [], { cwd: folder.path, stdin: "" })).code, 2);
});

Deno.test("albums that share a title keep their own folders, in any order", async () => {
  const albums = [smallAlbum("blocks-gb", "Blocks"), smallAlbum("blocks-nes", "Blocks", ["Theme"], 200)];
  await using site = await startSite({ albums });
  using folder = tempFolder();
  for (const order of [[0, 1], [1], [1, 0]]) {
    const result = await khinsider(site, order.map((index) => site.albumUrl(index)), { cwd: folder.path });
    assert.equal(result.code, 0, result.stderr);
    assert.deepEqual(namesIn(folder.path), ["Blocks", "Blocks (blocks-nes)"]);
  }
  assertHolds(join(folder.path, "Blocks (blocks-nes)", "01 Theme.mp3"), albums[1].tracks[0].files.mp3);
});

Deno.test("names of 255 bytes fit on disk", async () => {
  const long = "歌".repeat(85);
  await using site = await startSite({ albums: [smallAlbum("long", long, [long, long, "../CON"])] });
  using folder = tempFolder();
  const result = await khinsider(site, [site.albumUrl()], { cwd: folder.path });
  assert.equal(result.code, 0, result.stderr);
  assertWholeAlbum(site, folder.path, namesIn(folder.path)[0]);
});

Deno.test("a host gets 8 connections unless more are asked for", async () => {
  for (const [args, most] of [[[], 8], [["--max-conn-per-host", "12"], 12]] as const) {
    await using site = await startSite({
      tracks: 24,
      totalBytes: 2_400_000,
      pageFaults: [when(({ index }) => index > 0, awaitCrowd(most))],
    });
    site.files.options.hold = (_, origin) => origin.peakFlowing < most;
    // Files start before the last page is in, or this never ends.
    const isLastPage: Condition = ({ index }) => index === 24;
    site.pages.options.faults!.unshift(
      when(isLastPage, deliver({ waitFor: () => site.files.requests.length > 0 })),
    );
    using folder = tempFolder();
    assert.equal((await khinsider(site, [site.albumUrl(), ...args], { cwd: folder.path })).code, 0);
    assertWholeAlbum(site, folder.path, "Generated Suite");
    assert.equal(site.files.peakFlowing, most);
    assert.equal(site.pages.peakActive, most);
    assert.equal(site.pages.requests.length, 25);
  }
});

Deno.test("one file and one connection means one track at a time", async () => {
  const order: string[] = [];
  const log = (name: string): Fault[] => [(request, next) => (order.push(name), next(request))];
  await using site = await startSite({
    tracks: 3,
    pageFaults: log("page"),
    fileFaults: log("file"),
  });
  using folder = tempFolder();
  const args = [site.albumUrl(), "--max-concurrent-files", "1", "--max-conn-per-host", "1"];
  assert.equal((await khinsider(site, args, { cwd: folder.path })).code, 0);
  assert.equal(order.join(), "page,page,file,page,file,page,file");
});

Deno.test("a slug names its album, and a title that looks like one is still searched", async () => {
  const albums = [
    smallAlbum("ico", "Ico"),
    smallAlbum("r.o.b.-ii", "Icon Robot"),
    smallAlbum("xr-1", "X-Racer"),
  ];
  await using site = await startSite({ albums });
  const cases = [
    [["ico"], ["Ico"]],
    [["R.O.B.-II/"], ["Icon Robot"]],
    [["x-racer"], ["X-Racer"]],
    [["ico", "--pick", "2"], ["Icon Robot"]],
    [["xr-1", "r.o.b.-ii"], ["Icon Robot", "X-Racer"]],
    [["ico", "xr-1"], ["Ico", "X-Racer"]],
    [["ico", site.albumUrl(2)], ["Ico", "X-Racer"]],
  ];
  for (const [args, folders] of cases) {
    using folder = tempFolder();
    const { code, stderr } = await khinsider(site, args, { cwd: folder.path });
    assert.equal(code, 0, stderr);
    assert.deepEqual(namesIn(folder.path), folders, args.join(" "));
  }
  using folder = tempFolder();
  site.pages.requests.length = 0;
  await khinsider(site, ["xr-1"], { cwd: folder.path });
  assert.equal(site.pages.requests.length, 2, "the album's page and the track's");
  const partly = await khinsider(site, ["no-such", "xr-1"], { cwd: folder.path });
  assert.equal(partly.code, 1);
  assert.match(partly.stderr, /no such album/);
});

Deno.test("-i reads a list beside the albums that are named", async () => {
  await using site = await startSite({
    albums: ["a", "b", "c"].map((name) => smallAlbum(`${name}-1`, name)),
  });
  using folder = tempFolder();
  const run = (list: string, ...args: string[]) => {
    Deno.writeTextFileSync(join(folder.path, "list"), list);
    return khinsider(site, ["-i", "list", "-d", "out", ...args], { cwd: folder.path });
  };
  const { code, stderr } = await run(`wanted\n${site.albumUrl(0)} # first\nb-1\n`, "c-1");
  assert.equal(code, 0, stderr);
  assert.match(stderr, /"wanted" is no album, so it is skipped as a heading/);
  assert.deepEqual(namesIn(join(folder.path, "out")), ["a", "b", "c"]);
  assert.equal((await run("# none left\n")).code, 0);
  assert.equal((await run("\x1f\0\0\x08\0\x03zip")).code, 2);
  assert.equal((await khinsider(site, ["-i", "absent"], { cwd: folder.path })).code, 2);
  assert.equal((await khinsider(site, ["-i", "-"], { cwd: folder.path, stdin: "a-1" })).code, 0);
});

Deno.test("a slug that starts with a dash gets advice that works", async () => {
  await using site = await startSite({ albums: [smallAlbum("-t-i-n", "Tin")] });
  using folder = tempFolder();
  const refused = await khinsider(site, ["-t-i-n"], { cwd: folder.path });
  assert.equal(refused.code, 2);
  assert.match(refused.stderr, /if that is an album.* after --/);
  assert.equal((await khinsider(site, ["--", "-t-i-n"], { cwd: folder.path })).code, 0);
  assertWholeAlbum(site, folder.path, "Tin");
});

Deno.test("the limits on connections and files are always given, so the engine's defaults never apply", () => {
  assert.deepEqual(limitsOf({}), { maxConnPerHost: 8, maxConcurrentFiles: 8 });
  assert.deepEqual(limitsOf({ concurrency: 12 }), { maxConnPerHost: 12, maxConcurrentFiles: 12 });
  assert.deepEqual(limitsOf({ maxConcurrentFiles: 2 }), { maxConnPerHost: 8, maxConcurrentFiles: 2 });
});
