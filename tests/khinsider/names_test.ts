import assert from "node:assert/strict";
import * as fc from "fast-check";
import type { Album, Track } from "../../src/khinsider/site/album_page.ts";
import { coverNames, folderNames, trackStems } from "../../src/khinsider/album/names.ts";

function albumOf(tracks: Partial<Track>[], more: Partial<Album> = {}): Album {
  const whole = tracks.map((track, index) => ({
    position: index + 1,
    title: "",
    pageUrl: "",
    sizes: new Map(),
    ...track,
  }));
  return { slug: "slug", title: "Album", url: "", formats: [], covers: [], tracks: whole, ...more };
}

function assertSafe(name: string) {
  assert.ok(new TextEncoder().encode(`${name}.downloading.json`).length <= 255, name);
  assert.doesNotMatch(name, /[/\\:*?"<>|\p{Cc}]|^[. ]|[. ]$|^$|^(con|nul|aux|prn|com\d|lpt\d)(\.|$)/iu);
  assert.ok(name.isWellFormed());
}

Deno.test("tracks are numbered, with the disc only where there are several", () => {
  assert.deepEqual(trackStems(albumOf([{ disc: 1, number: 7, title: "Song" }])), ["07 Song"]);
  const discs = albumOf([{ disc: 1, number: 1, title: "A" }, { disc: 10, number: 100, title: "B" }]);
  assert.deepEqual(trackStems(discs), ["01-001 A", "10-100 B"]);
  assert.deepEqual(trackStems(albumOf([{ title: "A" }, { title: "A" }, {}])), ["01 A", "02 A", "03"]);
});

Deno.test("punctuation stays readable, and repeats are told apart", () => {
  const titles = ['Who? "Me"', "AC/DC: Live", "???", "Wait...", "wait", "WAIT (2)", "灯台の歌"];
  assert.deepEqual(trackStems(albumOf(titles.map((title) => ({ number: 1, title })))), [
    "01 Who 'Me'",
    "01 AC-DC - Live",
    "01 ___",
    "01 Wait",
    "01 wait (2)",
    "01 WAIT (2) (2)",
    "01 灯台の歌",
  ]);
});

Deno.test("covers keep their names, and never get a track's or playlist's extension", () => {
  const covers = ["a/Front%20Cover.JPG", "b/front%20cover.jpg", "01%20Song.flac", ""].map((path) =>
    `http://x.invalid/${path}`
  );
  assert.deepEqual(coverNames(albumOf([], { covers })).map(({ stem, extension }) => `${stem}.${extension}`), [
    "Front Cover.jpg",
    "front cover (2).jpg",
    "01 Song.flac.jpg",
    "Cover.jpg",
  ]);
});

const awkward = fc.oneof(
  fc.string({ unit: "binary", maxLength: 20 }),
  fc.constantFrom("CON", "nul.txt", "..", "../../x", "é", "e\u0301", "É", "", " ", "a. ", "C:\\x"),
  fc.tuple(fc.constantFrom("歌", "x", "🎵", ". ", "a.b"), fc.string({ maxLength: 2 })).map(([a, b]) =>
    a.repeat(255) + b
  ),
);

Deno.test("any titles give safe names that differ on every file system", async () => {
  const track = fc.record({
    title: awkward,
    number: fc.constantFrom(1, undefined),
    disc: fc.constantFrom(1, 2, undefined),
  });
  await fc.assert(
    fc.property(fc.array(track, { maxLength: 30, size: "max" }), awkward, (tracks, title) => {
      const album = albumOf(tracks, { title, slug: title });
      const names = trackStems(album).map((stem) => `${stem}.flac`);
      const folders = [...folderNames(album).take(4)];
      [...names, ...folders, ...folders.map((folder) => `${folder}.m3u8`)].forEach(assertSafe);
      assert.equal(new Set(names.map((name) => name.normalize("NFC").toLowerCase())).size, tracks.length);
    }),
    { seed: 5, numRuns: 300 },
  );
});
