import assert from "node:assert/strict";
import { join } from "node:path";
import { isInstalled } from "../support/cli.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { bytesLanded, savedSpans, sizeOf, type Span, withhold } from "../support/progress.ts";
import { until } from "../support/wait.ts";
import { lanternHarbour, smallAlbum } from "./albums.ts";
import { assertWholeAlbum, FOLDER, playlistOf, TRACKS } from "./check.ts";
import { startSite, type TestSite } from "./site.ts";
import { Terminal } from "./terminal.ts";

const needsTmux = { ignore: !isInstalled("tmux") };
const cleanly = (code: number) => ({ code, isRestored: true, hasCursor: true });
const trackOf = (path: string) => Number(/track%20(\d+)/.exec(path)![1]);

function open(site: TestSite, cwd: string, ...args: string[]) {
  return Terminal.start(["ost", "--site", site.url, ...args], cwd);
}

Deno.test("a title, then Enter at every step, gives the whole album", needsTmux, async () => {
  await using site = await startSite();
  using folder = tempFolder();
  await using terminal = await open(site, folder.path);
  await terminal.shows(/Which game or album/);
  await terminal.press("nothing", "Enter");
  await terminal.shows(/No album matches "nothing"[^]*Which game or album/);
  await terminal.press("lantern", "Enter");
  await terminal.shows(/Songs & Signals.*PS2, Windows.*Soundtrack.*2004[^]*\(Demo\).*Switch.*Gamerip.*2019/);
  await terminal.press("Enter");
  await terminal.shows(/FLAC +543 KiB \(1 of 6 tracks only as MP3\)[^]*MP3 +246 KiB/);
  await terminal.press("Enter");
  await terminal.shows(/All 6 tracks/);
  await terminal.press("Enter");
  await terminal.shows(/Tag the tracks/);
  await terminal.press("Enter");
  assert.deepEqual(await terminal.ending(), cleanly(0));
  assertWholeAlbum(site, folder.path, FOLDER);
  assert.equal(terminal.stdout, "");
});

Deno.test("typing filters 1,000 albums, and tracks are marked in a list", needsTmux, async () => {
  const others = Array.from(
    { length: 999 },
    (_, index) => smallAlbum(`other-${index}`, `Lantern Quest ${index}`),
  );
  await using site = await startSite({ albums: [...others, lanternHarbour()] });
  using folder = tempFolder();
  await using terminal = await open(site, folder.path, "lantern", "--no-covers");
  await terminal.shows(/1000 found/);
  await terminal.press("2004 ps2x", "Enter");
  await terminal.shows(/Delete some letters/);
  await terminal.press("BSpace");
  await terminal.shows(/1 match\)[^]*Songs & Signals/);
  await terminal.press("Enter");
  await terminal.shows(/Which format/);
  await terminal.press("Down", "Enter");
  await terminal.shows(/Which tracks/);
  await terminal.press("Down", "Enter");
  await terminal.shows(/灯台の歌/);
  await terminal.press("Tab", "Down", "Down", "Down", "Space", "Enter");
  await terminal.shows(/Tag the tracks/);
  await terminal.press("Enter");
  assert.deepEqual(await terminal.ending(), cleanly(0));
  await terminal.shows(/--format mp3,flac --tracks 1,4/);
  assert.deepEqual(playlistOf(folder.path, FOLDER), ["1-01 Harbour at Dawn.mp3", "2-01 灯台の歌.mp3"]);
});

Deno.test("typed track numbers are checked, and an option answers its question", needsTmux, async () => {
  await using site = await startSite();
  using folder = tempFolder();
  await using terminal = await open(site, folder.path, "signals", "--format", "flac,mp3");
  await terminal.shows(/Which album/);
  await terminal.press("Enter");
  await terminal.shows(/Which tracks/);
  await terminal.press("Up", "Enter");
  await terminal.shows(/Which of 1 to 6/);
  await terminal.press("2-3,9", "Enter");
  await terminal.shows(/no track 9/);
  await terminal.press("BSpace", "Enter");
  await terminal.shows(/Tag the tracks/);
  await terminal.press("Enter");
  assert.deepEqual(await terminal.ending(), cleanly(0));
  assert.deepEqual(playlistOf(folder.path, FOLDER), TRACKS.slice(1, 3));
});

Deno.test("leaving at any question restores the terminal and writes nothing", needsTmux, async () => {
  await using site = await startSite();
  const steps = [[/Which game/, "lantern"], [/Which album/, ""], [/Which format/, ""], [
    /Which tracks/,
    "",
  ]] as const;
  for (const [last, key] of [[0, "C-c"], [0, "C-d"], [1, "C-c"], [2, "Escape"], [3, "C-c"]] as const) {
    using folder = tempFolder();
    await using terminal = await open(site, folder.path);
    for (const [question, answer] of steps.slice(0, last)) {
      await terminal.shows(question);
      await terminal.press(answer, "Enter");
    }
    await terminal.shows(steps[last][0]);
    await terminal.press(key);
    assert.deepEqual(await terminal.ending(), cleanly(130), `${key} at ${steps[last][0]}`);
    assert.deepEqual(namesIn(folder.path), []);
  }
});

Deno.test("Ctrl-C ends a wait for the site", needsTmux, async () => {
  await using site = await startSite({ pageDelay: Infinity });
  using folder = tempFolder();
  await using terminal = await open(site, folder.path, "--timeout", "10m");
  await terminal.shows(/Which game/);
  await terminal.press("lantern", "Enter");
  await until("the search", () => site.pages.requests.length > 0);
  await terminal.press("C-c");
  assert.deepEqual(await terminal.ending(), cleanly(130));
});

Deno.test("Ctrl-C during the download is clean, and the same command resumes", needsTmux, async () => {
  await using site = await startSite({ tracks: 8, totalBytes: 24_000_000 });
  using folder = tempFolder();
  const album = join(folder.path, "Generated Suite");
  const partials = () =>
    namesIn(album).filter((name) => name.endsWith(".downloading")).map((name) => join(album, name));
  const requestsFor = (track: number) => site.files.requests.filter(({ path }) => trackOf(path) === track);
  // Only the first track can finish.
  site.files.options.hold = ({ path }) =>
    trackOf(path) > 1 && requestsFor(trackOf(path)).reduce((sum, { sent }) => sum + sent, 0) > 1_500_000;
  const begin = async () => {
    const terminal = await open(site, folder.path, "suite");
    await terminal.shows(/Which album/);
    await terminal.press("Enter");
    await terminal.shows(/All 8 tracks/);
    await terminal.press("Enter");
    await terminal.shows(/Tag the tracks/);
    await terminal.press("Enter");
    return terminal;
  };
  await using first = await begin();
  await first.shows(/1( of |\/)8/);
  await until(
    "a part of each other track",
    () => partials().filter((path) => bytesLanded(path) > 1_000_000).length === 7,
  );
  await first.press("C-c");
  assert.deepEqual(await first.ending(), cleanly(130));
  assert.ok(playlistOf(folder.path, "Generated Suite").length < 8);

  site.files.options.hold = undefined;
  const saved = partials().map((path) => savedSpans(`${path}.json`));
  assert.deepEqual(saved.map((spans) => sizeOf(spans) > 700_000), Array(7).fill(true));
  const whole: Span[] = [[0, site.trackContents[0].size]];
  const proofs = [whole, ...saved].map((spans, index) =>
    withhold(site.files, spans, requestsFor(index + 1)[0].path)
  );
  await using second = await begin();
  assert.deepEqual(await second.ending(), cleanly(0));
  assertWholeAlbum(site, folder.path, "Generated Suite");
  assert.equal(namesIn(album).length, 9);
  for (const assertKept of proofs) assertKept();
});

Deno.test("several albums with long titles are picked from one search, and tagged", needsTmux, async () => {
  const series = "The Legend of the Lantern: Twilight of the Seven Lighthouses";
  const albums = ["Piano", "Brass", "Choir"].map((kind) =>
    smallAlbum(`legend-${kind}`, `${series} ${kind} Collection (Limited Edition)`)
  );
  await using site = await startSite({ albums });
  using folder = tempFolder();
  await using terminal = await open(site, folder.path, "legend");
  await terminal.shows(/Enter takes the one at >[^]*> The Legend[^]*Piano[^]*Brass[^]*Choir/);
  await terminal.press("Tab", "Down", "Down", "Tab");
  await terminal.shows(/Enter takes the 2 marked/);
  await terminal.press("Enter");
  await terminal.shows(/Tag the tracks/);
  await terminal.press("Down", "Enter");
  assert.deepEqual(await terminal.ending(), cleanly(0));
  await terminal.shows(/legend-Piano legend-Choir --tag[^]*tagged 1 track[^]*tagged 1 track/);
  assert.deepEqual(namesIn(folder.path).map((name) => /(\w+) Collection/.exec(name)![1]), ["Choir", "Piano"]);
});

Deno.test("with nothing marked, Enter takes the track in focus", needsTmux, async () => {
  await using site = await startSite();
  using folder = tempFolder();
  await using terminal = await open(site, folder.path, "--format", "flac");
  await terminal.shows(/Which game/);
  await terminal.press("lantern-harbour-vol.-1", "Enter");
  await terminal.shows(/Which tracks/);
  await terminal.press("Down", "Enter");
  await terminal.shows(/> 1 +Harbour at Dawn/);
  await terminal.press("Down", "Enter");
  await terminal.shows(/Tag the tracks/);
  await terminal.press("Enter");
  assert.deepEqual(await terminal.ending(), cleanly(0));
  assert.deepEqual(playlistOf(folder.path, FOLDER), [TRACKS[1]]);
});
