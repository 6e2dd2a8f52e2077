import assert from "node:assert/strict";
import { join } from "node:path";
import * as fc from "fast-check";
import { readId3, writeId3 } from "../../src/khinsider/tags/id3_frames.ts";
import { retagFlac } from "../../src/khinsider/tags/tags_flac.ts";
import { retagMp3 } from "../../src/khinsider/tags/tags_mp3.ts";
import { DamagedTags } from "../../src/khinsider/tags/tags.ts";
import { concat, numberBytes } from "../../src/khinsider/tags/bytes.ts";
import { contentOf, hashOf, MiB } from "../support/bytes.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { errorPage, type Fault } from "../support/origin.ts";
import { lanternHarbour, media, smallAlbum } from "./albums.ts";
import { albumOf, audioDigest, mutagen, needsAudioTools, noise, picture, probe } from "./audio.ts";
import { assertHolds, digestsIn, FOLDER, khinsider, TRACKS } from "./check.ts";
import { startSite } from "./site.ts";

const bytesOf = (text: string) => Uint8Array.from(text, (character) => character.charCodeAt(0));

Deno.test(
  "--tag writes the page's facts and cover, and leaves the audio as it is",
  needsAudioTools,
  async () => {
    const album = lanternHarbour();
    const uploaded = ["title=track02", "artist=Ann", "track=9", "date=1999"].flatMap((
      tag,
    ) => ["-metadata", tag]);
    const [flac, mp3, front] = await Promise.all([
      noise("flac", 1, uploaded),
      noise("mp3", 2, uploaded),
      picture("jpg", "64x48"),
    ]);
    album.tracks[3].files = { flac: contentOf(flac) };
    album.tracks[2].files = { mp3: contentOf(mp3) };
    album.covers!["Front Cover.jpg"] = contentOf(front);
    await using site = await startSite({ albums: [album] });
    using folder = tempFolder();
    const run = (...args: string[]) =>
      khinsider(site, [site.albumUrl(), "--tracks", "3-4", ...args], { cwd: folder.path });
    const [tagged, plain] = await Promise.all([run("--tag"), run("-d", "plain")]);
    assert.deepEqual([tagged.code, plain.code], [0, 0], tagged.stderr);
    const expected = [[TRACKS[2], "Fog / Foghorn: Reprise", "1", "3"], [TRACKS[3], "灯台の歌", "2", "1"]];
    for (const [name, title, disc, track] of expected) {
      const path = join(folder.path, FOLDER, name);
      assert.deepEqual(await probe(path), {
        title,
        album: album.title,
        disc,
        track,
        date: "2004",
        artist: "Ann",
        pictures: "64x48",
      });
      const seen = await mutagen(
        path,
        `import hashlib
[p] = getattr(f, "pictures", None) or f.tags.getall("APIC")
print(json.dumps([mutagen.File(path, easy=True)["title"], int(p.type), p.mime, hashlib.sha512(p.data).hexdigest()]))`,
      );
      assert.deepEqual(JSON.parse(seen), [[title], 3, "image/jpeg", hashOf(front)]);
      assert.equal(await audioDigest(path), await audioDigest(join(folder.path, "plain", FOLDER, name)));
    }
    const before = digestsIn(folder.path);
    assert.equal((await run("--tag")).code, 0);
    assert.deepEqual(digestsIn(folder.path), before);
  },
);

Deno.test(
  "whatever tags the uploader left, the artist stays and the old cover goes",
  needsAudioTools,
  async () => {
    const bare = await noise("mp3", 1, ["-id3v2_version", "0"]);
    const [cover, old] = await Promise.all([picture("png", "32x32"), picture("png", "16x16")]);
    const oldCover = `bytes.fromhex("${old.toHex()}")`;
    const frames =
      `for frame in id3.TPE1(text="Ann"), id3.TPOS(text="7"), id3.TDRC(text="1999-02-03"), id3.APIC(mime="image/png", type=3, data=${oldCover}): f.tags.add(frame)\n`;
    const v1 = bytesOf(`TAG${"old".padEnd(30, "\0")}${"Ann".padEnd(95, "\0")}`);
    const tracks: [string, Uint8Array][] = [
      ["mp3", await noise("mp3", 2, [], `${frames}f.tags.update_to_v23(); f.save(v2_version=3)`)],
      ["mp3", await noise("mp3", 3, [], `${frames}f.save(v1=2)`)],
      [
        "mp3",
        Uint8Array.from([...bytesOf("ID3\x02\0\0\0\0\0\x14TP1\0\0\x04\0AnnTT2\0\0\x04\0old"), ...bare]),
      ],
      ["mp3", Uint8Array.from([...bare, ...v1])],
      [
        "flac",
        await noise(
          "flac",
          4,
          [],
          `f["Artist"] = "Ann"; f["discnumber"] = "7"; f["title"] = ["x", "y"]
p = mutagen.flac.Picture(); p.mime = "image/png"; p.data = ${oldCover}; f.add_picture(p); f.save()
t = id3.ID3(); t.add(id3.TIT2(text="old")); t.save(path)`,
        ),
      ],
    ];
    await using site = await startSite({
      albums: [{ ...albumOf(tracks), covers: { "Back.png": contentOf(old), "Front.png": contentOf(cover) } }],
    });
    using folder = tempFolder();
    const run = () => khinsider(site, [site.albumUrl(), "--tag"], { cwd: folder.path });
    assert.match((await run()).stderr, /tagged 5 tracks/);
    for (const [index, [format]] of tracks.entries()) {
      const title = "ABCDE"[index];
      assert.deepEqual(
        await probe(join(folder.path, "Noise", `0${index + 1} ${title}.${format}`)),
        { title, album: "Noise", track: `${index + 1}`, date: "2011", artist: "Ann", pictures: "32x32" },
      );
    }
    assert.deepEqual(
      Deno.readFileSync(join(folder.path, "Noise", "04 D.mp3")).slice(-128, -123),
      bytesOf("TAGD\0"),
    );
    const again = await run();
    assert.equal(again.code, 0, again.stderr);
    assert.doesNotMatch(again.stderr, /tagged|kept/);
  },
);

Deno.test(
  "--tag on a finished album tags what is untouched, and keeps the user's tags",
  needsAudioTools,
  async () => {
    const album = albumOf([["flac", await noise("flac", 1)], ["flac", await noise("flac", 2)], [
      "ogg",
      await noise("ogg", 3),
    ]]);
    await using site = await startSite({ albums: [album] });
    using folder = tempFolder();
    const run = (...args: string[]) => khinsider(site, [site.albumUrl(), ...args], { cwd: folder.path });
    const [a, b, c] = ["01 A.flac", "02 B.flac", "03 C.ogg"].map((name) => join(folder.path, "Noise", name));
    await run();
    await mutagen(b, 'f["title"] = "Mine"; f.save()');
    assert.equal(Deno.statSync(b).size, album.tracks[1].files.flac.size, "the edit fits into the padding");
    const { code, stderr } = await run("--tag");
    assert.equal(code, 0, stderr);
    assert.match(
      stderr,
      /tagged 1 track; kept your own tags in 1 track.*1 track not tagged: only MP3 and FLAC/,
    );
    assert.deepEqual([(await probe(a)).title, (await probe(b)).title], ["A", "Mine"]);
    assertHolds(c, album.tracks[2].files.ogg);
    assert.equal((await run("--tag", "--force")).code, 0);
    assert.equal((await probe(b)).title, "B");
  },
);

Deno.test("a cover that failed is embedded by the next run", needsAudioTools, async () => {
  const album = albumOf([["mp3", await noise("mp3", 1)], ["flac", await noise("flac", 2)]]);
  album.covers = { "Cover.png": contentOf(await picture("png", "32x32")) };
  const fileFaults: Fault[] = [
    (request, next) => request.path.endsWith(".png") ? errorPage(404) : next(request),
  ];
  await using site = await startSite({ albums: [album], fileFaults });
  using folder = tempFolder();
  for (const [code, pictures] of [[1, ""], [0, "32x32"]]) {
    assert.equal((await khinsider(site, [site.albumUrl(), "--tag"], { cwd: folder.path })).code, code);
    for (const name of ["01 A.mp3", "02 B.flac"]) {
      const tags = await probe(join(folder.path, "Noise", name));
      assert.deepEqual([tags.album, tags.pictures], ["Noise", pictures]);
    }
    fileFaults.length = 0;
  }
});

Deno.test("a kill in mid-tagging leaves the track whole, and the next run finishes", {
  ignore: Deno.build.os === "windows",
}, async () => {
  const album = smallAlbum("big-one", "Big");
  album.tracks[0].files.mp3 = media("mp3", 24 * MiB, 1);
  await using site = await startSite({ albums: [album] });
  using folder = tempFolder();
  const run = (args: string[], wrapper?: string[]) =>
    khinsider(site, [site.albumUrl(), ...args], { cwd: folder.path, wrapper });
  const track = join(folder.path, "Big", "01 Theme.mp3");
  await run([]);
  // The system ends a process at the moment that it writes past this many blocks.
  await run(["--tag"], ["sh", "-c", 'ulimit -c 0; ulimit -f 20000; exec "$@"', "sh"]);
  assert.match(namesIn(join(folder.path, "Big")).join(), /\.tagging/);
  assertHolds(track, album.tracks[0].files.mp3);
  assert.match((await run(["--tag"])).stderr, /tagged 1 track/);
  assert.deepEqual(namesIn(join(folder.path, "Big")), ["01 Theme.mp3", "Big.m3u8"]);
  assert.equal(
    hashOf(Deno.readFileSync(track).subarray(12 - 24 * MiB)),
    hashOf(album.tracks[0].files.mp3.read(12, 24 * MiB)),
  );
});

Deno.test("a track with damaged tags stays the server's, and a huge cover is left out", async () => {
  const album = smallAlbum("odd-one", "Odd", ["Good", "Bad"]);
  album.tracks[1].files = { flac: media("flac", 9000, 1) };
  album.covers = { "Cover.jpg": media("jpg", 16 * MiB, 2) };
  await using site = await startSite({ albums: [album] });
  using folder = tempFolder();
  const { code, stderr } = await khinsider(site, [site.albumUrl(), "--tag"], { cwd: folder.path });
  assert.equal(code, 0, stderr);
  assert.match(stderr, /not embedded: it is over 15[^]*Bad.flac: not tagged[^]*tagged 1 track/);
  assertHolds(join(folder.path, "Odd", "02 Bad.flac"), album.tracks[1].files.flac);
});

Deno.test("ID3 frames read back as they were written", async () => {
  const frame = fc.record({
    id: fc.constantFrom("TIT2", "PRIV", "XYZ1"),
    flags: fc.constantFrom(0, 0x4000),
    content: fc.uint8Array({ minLength: 1, maxLength: 400, size: "max" }),
  }, { noNullPrototype: true });
  const tag = fc.record({ version: fc.constantFrom(3, 4), frames: fc.array(frame) }, {
    noNullPrototype: true,
  });
  await fc.assert(fc.property(tag, (tag) => assert.deepEqual(readId3(writeId3(tag)), tag)), { seed: 7 });
});

Deno.test("unsynchronised tags, extended headers and iTunes' frame sizes are read", () => {
  const contents = (text: string) =>
    readId3(bytesOf(text)).frames.map(({ content }) => String.fromCharCode(...content));
  assert.deepEqual(contents("ID3\x03\0\x80\0\0\0\x0eTPE1\0\0\0\x03\0\0\0\xff\0\xe0"), ["\0\xff\xe0"]);
  assert.deepEqual(contents("ID3\x03\0\x40\0\0\0\x16\0\0\0\x06\0\0\0\0\0\0TPE1\0\0\0\x02\0\0\0A"), ["\0A"]);
  const long = "\0x".repeat(128);
  assert.deepEqual(contents(`ID3\x04\0\0\0\0\x02\x0aCOMM\0\0\x01\0\0\0${long}`), [long]);
});

const NEW_TAGS = { album: "New", track: 1 };

function sourceOf(...parts: Uint8Array[]) {
  const bytes = concat(parts);
  return {
    size: bytes.length,
    read: (start: number, length: number) => Promise.resolve(bytes.slice(start, start + length)),
  };
}

function id3(version: number, ...frames: [id: string, content: string][]) {
  return writeId3({
    version,
    frames: frames.map(([id, content]) => ({ id, flags: 0, content: bytesOf(content) })),
  });
}

/** A FLAC stream's metadata, with so many empty comments. */
function flacWith(comments: number) {
  const block = concat([new Uint8Array(4), numberBytes(comments, 4).reverse(), new Uint8Array(4 * comments)]);
  return concat([
    bytesOf("fLaC\0\0\0\x22"),
    new Uint8Array(34),
    Uint8Array.of(0x84),
    numberBytes(block.length, 3),
    block,
  ]);
}

Deno.test("several ID3 tags become one, in which the first tag's text wins", async () => {
  const old = concat([id3(3, ["TCON", "\0first"]), id3(4, ["TCON", "\0second"], ["TPE1", "\x03Ann"])]);
  const { version, frames } = readId3((await retagMp3(sourceOf(old), old.length, NEW_TAGS)).head);
  assert.equal(version, 4);
  assert.deepEqual(frames.slice(2).map(({ id, content }) => [id, content]), [
    ["TCON", bytesOf("\0first")],
    ["TPE1", bytesOf("\x03Ann")],
  ]);
});

Deno.test("an artist that only an ID3 tag before a FLAC stream names becomes a comment", async () => {
  const old = id3(3, ["TPE1", "\x01\xff\xfeZ\0o\0\xeb\0"]);
  const { head } = await retagFlac(sourceOf(old, flacWith(0)), old.length, NEW_TAGS);
  assert.match(new TextDecoder().decode(head), /^fLaC[^]*ARTIST=Zoë/);
});

Deno.test("tags of over 10,000 fields are left alone", async () => {
  const retagged = (fields: number) => {
    const old = id3(3, ...new Array(fields).fill(["PRIV", ""]));
    return [
      retagMp3(sourceOf(old), old.length, NEW_TAGS),
      retagFlac(sourceOf(flacWith(fields)), 0, NEW_TAGS),
    ];
  };
  await Promise.all(retagged(10_000));
  await Promise.all(retagged(10_001).map((each) => assert.rejects(each, DamagedTags)));
});
