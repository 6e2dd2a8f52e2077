import assert from "node:assert/strict";
import * as fc from "fast-check";
import { type ListEntry, parseAlbumList, parseSlug } from "../../src/khinsider/album/album_list.ts";
import type { Album } from "../../src/khinsider/site/album_page.ts";
import { checkMedia, extensionOf } from "../../src/khinsider/album/media.ts";
import {
  formatRanges,
  parseFormats,
  parseRanges,
  selectTracks,
} from "../../src/khinsider/album/selection.ts";
import { sampleBytes } from "../support/bytes.ts";
import { media, startingWith } from "./albums.ts";

const album = { tracks: Array.from({ length: 12 }, (_, index) => ({ position: index + 1 })) } as Album;
const positions = (text: string) => selectTracks(album, parseRanges(text)).map(({ position }) => position);

const shown = (entry: ListEntry) => "url" in entry ? entry.url : "slug" in entry ? entry.slug : entry.message;

Deno.test("track ranges are read as people type them", () => {
  assert.deepEqual(positions("2-4,8"), [2, 3, 4, 8]);
  assert.deepEqual(positions(" 8, 2 – 4 3,"), [2, 3, 4, 8]);
  assert.deepEqual(positions("11-"), [11, 12]);
  assert.deepEqual(positions("11-999999999999"), [11, 12]);
  for (const bad of ["", "0", "4-2", "-3", "a", "1-2-3", "1.5", "13"]) {
    assert.throws(() => positions(bad), { code: "usage" }, bad);
  }
});

Deno.test("written ranges read back as the same tracks", async () => {
  const some = fc.uniqueArray(fc.integer({ min: 1, max: 12 }), { minLength: 1 });
  await fc.assert(
    fc.property(
      some,
      (chosen) => assert.deepEqual(positions(formatRanges(chosen)), chosen.toSorted((a, b) => a - b)),
    ),
    { seed: 5 },
  );
});

Deno.test("formats are read in any case", () => {
  assert.deepEqual(parseFormats("FLAC, .mp3,flac"), ["flac", "mp3"]);
  for (const bad of ["", "../x", "lossless"]) assert.throws(() => parseFormats(bad), { code: "usage" });
});

Deno.test("a list may have a heading, comments, quotes and columns; a bad line is numbered", () => {
  const url = (slug: string) => `https://site.invalid/game-soundtracks/album/${slug}`;
  const lines = [
    "My albums",
    "name,url",
    `# ${url("no")}`,
    ` "${url("a")}" `,
    ",,",
    `Name,${url("b")}`,
    "oh dear",
    url("c").slice(8),
  ];
  const entries = parseAlbumList([...lines, `'${url("d").replace("https", "HTTPS")}'`].join("\r"));
  assert.deepEqual(entries.map(shown), [
    url("a"),
    url("b"),
    `line 7: "oh dear" is not an album's URL or slug; fix or remove it`,
    url("c"),
    url("d"),
  ]);
});

Deno.test("the extension follows the content", () => {
  const head = (format: string) => media(format, 4096, 1).read(0, 4096);
  assert.equal(extensionOf(head("mp3"), "flac"), "mp3");
  assert.equal(extensionOf(head("ogg"), "opus"), "opus");
  assert.equal(extensionOf(head("png"), "jpg"), "png");
  assert.equal(extensionOf(startingWith("ID3\x03\0\0\0\0\0\x01\0fLaC", 99, 1).read(0, 99), "mp3"), "flac");
  assert.equal(extensionOf(sampleBytes(99), "wma"), "wma");
});

Deno.test("pages, messages and empty replies are not audio, whatever they are called", () => {
  const check = (head: Uint8Array, type: string) =>
    checkMedia("audio", head, new Headers({ "content-type": type }));
  const text = (body: string) => new TextEncoder().encode(body);
  assert.throws(() => check(text("\ufeff\n <!DOCTYPE html><p>é"), "audio/flac"), /a web page/);
  assert.throws(() => check(Uint8Array.of(0xff, 0xfe, 60, 0, 112, 0, 62, 0), "audio/flac"), /a web page/);
  assert.throws(() => check(text('{"error":"gone"}'), "audio/flac"), /a text message/);
  assert.throws(() => check(text(""), "audio/flac"), /an empty file/);
  assert.throws(() => check(media("png", 99, 1).read(0, 99), "audio/flac"), /a picture/);
  assert.doesNotThrow(() => check(media("flac", 99, 1).read(0, 99), "text/html"));
  assert.doesNotThrow(() => check(sampleBytes(4096), "application/octet-stream"));
});

Deno.test("slugs are read from plain lists, tables and JSON lines", () => {
  const lists = [
    "My albums\n a-1 # first\n'ico'",
    'Title;Slug;Year\n"A; B";a-1;2001\nIco;ico;2002',
    "\tslug\n\ta-1\n\tico",
    "title,slug\nA;\tb-2,a-1\nIco,ico",
    "Some Name,a-1\nico,",
    '{"slug": "a-1", "title": "x-y"}\n{"url": "ico"}',
  ];
  for (const list of lists) assert.deepEqual(parseAlbumList(list).map(shown), ["a-1", "ico"], list);
});

Deno.test("a slug never leads out of the site's albums", () => {
  for (const text of ["..", "%2E%2e", "../a", "a/b", "a?b", "a#b", "a\\b", "//host.invalid"]) {
    assert.equal(parseSlug(text), undefined, text);
  }
  assert.equal(parseSlug("/game-soundtracks/album/r.o.b.-ii/"), "r.o.b.-ii");
});
