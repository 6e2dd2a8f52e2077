import assert from "node:assert/strict";
import { parseAlbum } from "../../src/khinsider/site/album_page.ts";
import { isBlock } from "../../src/khinsider/site/site.ts";
import { decodePage, parsePage } from "../../src/khinsider/site/html.ts";
import { parseSearch } from "../../src/khinsider/site/search_page.ts";
import { parseTrack } from "../../src/khinsider/site/track_page.ts";
import { sharedPath } from "../support/folder.ts";
import { albumPage, fixture, generatedAlbum } from "./albums.ts";

const page = (html: string) => parsePage(html, "http://site.invalid/");
const shared = sharedPath("khinsider");
const saved = (path: string) => page(Deno.readTextFileSync(`${shared}/${path}`));

function summarize(path: string) {
  if (path.includes("/track-")) return { links: [...parseTrack(saved(path)).values()] };
  if (path.includes("/search-")) {
    const matches = parseSearch(saved(path));
    return { albums: matches.length, first: matches[0]?.title ?? null };
  }
  const { title, formats, tracks } = parseAlbum(saved(path));
  const [first, last] = [tracks[0].title, tracks.at(-1)!.title];
  return { title, formats: formats.map((name) => name.toUpperCase()), tracks: tracks.length, first, last };
}

Deno.test("the parsers agree with what is expected of the real site's pages", { ignore: !shared }, () => {
  const entries = JSON.parse(Deno.readTextFileSync(`${shared}/expected.json`));
  assert.ok(entries.length > 0);
  for (const { page: path, ...expected } of entries) {
    assert.deepEqual(summarize(path), expected, path);
    assert.equal(isBlock(saved(path)), false, path);
  }
});

Deno.test("the real site's discs, gaps, details and error pages are read", { ignore: !shared }, () => {
  const { tracks, statedCount } = parseAlbum(saved("pages/2022-06/album-cd-mp3-flac.html"));
  assert.deepEqual([...new Set(tracks.map(({ disc }) => disc))], [1, 2, 3]);
  assert.equal(tracks.filter(({ sizes }) => !sizes.has("flac")).length, 12);
  assert.equal(statedCount, 50);
  assert.equal(parseAlbum(saved("pages/2026-09/album-mp3-japanese.html")).covers.length, 6);
  const { platforms, type, year } = parseSearch(saved("pages/2026-11/search-results.html"))[0];
  assert.deepEqual([platforms, type, year], ["GC, N64, PS1, PS2", "Remix", "2023"]);
  assert.deepEqual([...parseTrack(saved("pages/2026-03/track-mp3-m4a.html")).keys()], ["mp3", "m4a"]);
  assert.throws(() => parseAlbum(saved("pages/2026-03/album-missing.html")), { code: "missing" });
  assert.ok(isBlock(saved("pages/2026-11/cloudflare-challenge.html")));
});

Deno.test("discs, gaps, details and error pages are read from the fixtures too", () => {
  const { tracks, statedCount } = parseAlbum(page(fixture("album")));
  assert.deepEqual([...new Set(tracks.map(({ disc }) => disc))], [1, 2]);
  assert.equal(tracks.filter(({ sizes }) => !sizes.has("flac")).length, 1);
  assert.deepEqual([statedCount, tracks[0].title, tracks.at(-1)!.title], [
    6,
    "Harbour at Dawn",
    "Café #9 & 100% Rain",
  ]);
  const link = '<a href="/game-soundtracks/album/dusk">';
  const row =
    `<tr><td>${link}<img></a><td>${link}Dusk</a> <span>[CAT-1]</span><td><a>GC</a>, <a>N64</a><td>Remix<td>2023</tr>`;
  const search = page(fixture("search").replace("{{count}}", "1").replace("{{rows}}", row));
  assert.deepEqual(parseSearch(search), [
    {
      title: "Dusk",
      url: "http://site.invalid/game-soundtracks/album/dusk",
      platforms: "GC, N64",
      type: "Remix",
      year: "2023",
    },
  ]);
  const links = ["MP3", "M4A"].map((format) =>
    `<p><a href="/a%20b.${format}"><span class="songDownloadLink"><i>get</i>Download as ${format}</span></a></p>`
  );
  const track = page(fixture("track").replace("{{links}}", links.join("")));
  assert.deepEqual([...parseTrack(track)], [
    ["mp3", "http://site.invalid/a%20b.MP3"],
    ["m4a", "http://site.invalid/a%20b.M4A"],
  ]);
  assert.throws(() => parseAlbum(page(fixture("album_missing"))), { code: "missing" });
  for (const each of [search, track, page(fixture("album")), page(fixture("album_missing"))]) {
    assert.ok(!isBlock(each));
  }
});

Deno.test("an album is read by its header, with its links unchanged", () => {
  const album = parseAlbum(page(fixture("album")));
  assert.equal(album.title, "Lantern Harbour: Songs & Signals");
  assert.equal(album.slug, "lantern-harbour-vol.-1");
  assert.deepEqual(album.formats, ["mp3", "flac"]);
  assert.equal(album.covers.length, 2);
  assert.equal(album.year, 2004);
  assert.deepEqual(
    album.tracks.map(({ disc, number }) => `${disc}.${number}`).join(),
    "1.1,1.2,1.3,2.1,2.2,2.3",
  );
  assert.deepEqual([...album.tracks[2].sizes.keys()], ["mp3"]);
  assert.equal(album.tracks[5].seconds, 3665);
  assert.ok(album.tracks[4].pageUrl.endsWith("/2-02.%2520Harbour%2520at%2520Dawn.MP3"));
});

Deno.test("a stray end tag in the table loses no track", () => {
  const html = fixture("album")
    .replace("</tr>\n<tr>\n  <td>play</td><td>2</td>", "</tr></div>$&");
  assert.notEqual(html, fixture("album"));
  assert.equal(parseAlbum(page(html)).tracks.length, 6);
});

Deno.test("links that do not lead to the web are never followed", () => {
  const html = fixture("album").replace("https://files.invalid", "file://");
  assert.equal(parseAlbum(page(html)).covers.length, 1);
  const link = '<a href="javascript:go()"><span class="songDownloadLink">as MP3</span></a>';
  assert.throws(() => parseTrack(page(link)), { code: "layout" });
});

Deno.test("a changed layout is never an empty result", () => {
  const album = fixture("album");
  for (const parse of [parseSearch, parseAlbum, parseTrack]) {
    assert.throws(() => parse(page(fixture("redesigned"))), { code: "layout" });
  }
  for (
    const html of [
      album.replace("Song Name", "Title"),
      album.replaceAll(" MB", " megs"),
      album.replaceAll("h2", "h3"),
    ]
  ) {
    assert.throws(() => parseAlbum(page(html)), { code: "layout" });
  }
  assert.throws(() => parseSearch(page(fixture("search").replace("{{count}}", "10"))), { code: "layout" });
  assert.deepEqual(parseSearch(page(fixture("search_empty"))), []);
});

Deno.test("a search that lands on an album has that one match", () => {
  assert.deepEqual(parseSearch(page(fixture("album"))).map(({ title }) => title), [
    "Lantern Harbour: Songs & Signals",
  ]);
});

Deno.test("a block is told by its header or its page, and an album's title is not one", () => {
  assert.ok(isBlock(page(""), new Headers({ "cf-mitigated": "challenge" })));
  assert.ok(isBlock(page(fixture("blocked"))));
  assert.ok(isBlock(page("<title>Attention Required! | Cloudflare</title>")));
  assert.ok(!isBlock(page(fixture("album").replace("<title>", "<title>Just a Moment "))));
});

Deno.test("the largest album is read whole, and endless nesting is refused", () => {
  assert.equal(parseAlbum(page(albumPage(generatedAlbum(6711, 1e9)))).tracks.length, 6711);
  assert.throws(() => page("<div></x>".repeat(1e6)), /more than 512 deep/);
  assert.throws(() => page("<b><!--</b>-->".repeat(1e6)), /more than 512 deep/);
  assert.throws(() => page("<br>x".repeat(1e6 + 1)), /over a million tags/);
});

Deno.test("a saved page's declared encoding counts, unless it has become UTF-8", () => {
  const start = '<meta charset="shift_jis">';
  const encode = (text: string) => new TextEncoder().encode(text);
  assert.equal(decodePage(Uint8Array.of(...encode(start), 0x89, 0xcc)), `${start}歌`);
  assert.equal(decodePage(encode(`${start}歌`)), `${start}歌`);
});

Deno.test("a year in a comment is not the album's", () => {
  const html = fixture("album").replace("2004", "N/A").replace("<h2>More", "<p>Year: 1987</p>$&");
  assert.equal(parseAlbum(page(html)).year, undefined);
});
