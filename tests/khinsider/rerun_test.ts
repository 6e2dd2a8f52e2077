import assert from "node:assert/strict";
import { join } from "node:path";
import { MiB } from "../support/bytes.ts";
import { namesIn, tempFolder } from "../support/folder.ts";
import { media, smallAlbum } from "./albums.ts";
import { albumOf, ffmpeg, mutagen, needsAudioTools, noise } from "./audio.ts";
import { assertHolds, digestsIn, eventsOf, FOLDER, khinsider, playlistOf } from "./check.ts";
import { startSite } from "./site.ts";

const LONG = '"x" * 200_000';
const EDITS: [format: string, edit: string][] = [
  ["mp3", `f.tags.add(id3.TIT2(text=${LONG})); f.save(v1=2)`],
  ["mp3", "f.delete()"],
  ["mp3", 't = mutagen.apev2.APEv2(); t["Title"] = "Mine"; t.save(path); f.save(v1=2)'],
  ["mp3", "ffmpeg"],
  ["flac", 'f["title"] = "Mine"; f.save()'],
  ["flac", `f["title"] = ${LONG}; f.save()`],
  ["ogg", `f["title"] = ${LONG}; f.save()`],
  ["m4a", `f["\\xa9nam"] = ${LONG}; f.save()`],
];

Deno.test("a retagged track is finished in every format, and a cut one is not", needsAudioTools, async () => {
  const tracks: [string, Uint8Array][] = [];
  for (const [seed, [format]] of EDITS.entries()) {
    tracks.push([format, await noise(format, seed, ["-metadata", "title=old"])]);
  }
  await using site = await startSite({ albums: [albumOf(tracks)] });
  using folder = tempFolder();
  const run = (...args: string[]) => khinsider(site, [site.albumUrl(), ...args], { cwd: folder.path });
  assert.equal((await run()).code, 0);
  const paths = playlistOf(folder.path, "Noise").map((name) => join(folder.path, "Noise", name));
  for (const [index, [, edit]] of EDITS.entries()) {
    if (edit !== "ffmpeg") await mutagen(paths[index], edit);
    else {
      await ffmpeg("-i", paths[index], "-c", "copy", "-metadata", "title=Mine", `${paths[index]}.mp3`);
      Deno.renameSync(`${paths[index]}.mp3`, paths[index]);
    }
  }
  const retagged = digestsIn(folder.path);
  const again = await run("--json");
  assert.equal(again.code, 0, again.stderr);
  const skipped = eventsOf(again).filter(({ event, skipped }) => event === "end" && skipped);
  assert.deepEqual(skipped.map(({ path }) => join(folder.path, path)).sort(), paths);
  assert.deepEqual(digestsIn(folder.path), retagged);

  for (const path of paths) Deno.truncateSync(path, Deno.statSync(path).size - 2000);
  const cut = digestsIn(folder.path);
  const refused = await run();
  assert.equal(refused.code, 1);
  assert.equal(refused.stderr.match(/delete it and run again/g)?.length, paths.length, refused.stderr);
  assert.deepEqual(digestsIn(folder.path), cut);
});

async function downloaded(ranges = true) {
  const album = smallAlbum("long-play", "Long Play");
  const content = album.tracks[0].files.mp3 = media("mp3", 3 * MiB, 1);
  const site = await startSite({ albums: [album] });
  site.files.options.ranges = ranges;
  const folder = tempFolder();
  const run = (...args: string[]) => khinsider(site, [site.albumUrl(), ...args], { cwd: folder.path });
  assert.equal((await run()).code, 0);
  return {
    site,
    run,
    content,
    path: join(folder.path, "Long Play", "01 Theme.mp3"),
    /** The track without its tag of 12 bytes. */
    audio: content.read(12, content.size),
    async [Symbol.asyncDispose]() {
      await site[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}

Deno.test("a retagged track costs a few small ranges", async () => {
  await using album = await downloaded();
  Deno.writeFileSync(album.path, album.audio);
  const before = album.site.files.bytesSent;
  assert.match((await album.run()).stderr, / into .*\n0 files downloaded, 1 already here\n$/);
  assert.ok(album.site.files.bytesSent - before < 100_000);
});

Deno.test("other audio of the same length, and a file with a hole, are not the track", async () => {
  await using album = await downloaded();
  for (
    const bytes of [media("mp3", 3 * MiB, 2).read(0, 3 * MiB), album.audio.slice().fill(0, 300_000, 400_000)]
  ) {
    Deno.writeFileSync(album.path, bytes);
    const { code, stderr } = await album.run("--tag");
    assert.equal(code, 1);
    assert.match(stderr, /Theme.mp3 does not hold this track's audio/);
    assert.deepEqual(Deno.readFileSync(album.path), bytes);
  }
});

Deno.test("a cut track is named, and --continue finishes it", async () => {
  await using album = await downloaded();
  Deno.truncateSync(album.path, 3 * MiB - 1);
  assert.match((await album.run()).stderr, /Theme.mp3 is cut short/);
  assert.equal((await album.run("--continue")).code, 0);
  assertHolds(album.path, album.content);
});

Deno.test("a host without ranges still tells a retagged track from a cut one", async () => {
  await using album = await downloaded(false);
  assert.equal((await album.run()).code, 0);
  Deno.writeFileSync(album.path, album.audio);
  assert.equal((await album.run()).code, 0);
  Deno.truncateSync(album.path, MiB);
  assert.match((await album.run()).stderr, /is cut short/);
});

Deno.test("pictures that an earlier release put beside the tracks stay there", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const album = join(folder.path, FOLDER);
  const run = () => khinsider(site, [site.albumUrl(), "--tracks", "1"], { cwd: folder.path });
  const pictures = () => namesIn(album).filter((name) => !/\.(flac|m3u8)$/.test(name));
  await run();
  Deno.copyFileSync(join(album, "Scans", "Back.png"), join(album, "Back.png"));
  assert.equal((await run()).code, 0);
  assert.deepEqual(pictures(), ["Back.png", "Scans"]);

  Deno.removeSync(join(album, "Scans"), { recursive: true });
  assert.match((await run()).stderr, /1 file downloaded.*2 already here/);
  assert.deepEqual(pictures(), ["Back.png", "Front Cover.jpg"]);
});

Deno.test("a picture that is in the way is offered only options that the command has", async () => {
  await using site = await startSite();
  using folder = tempFolder();
  const run = () => khinsider(site, [site.albumUrl(), "--tracks", "1"], { cwd: folder.path });
  await run();
  Deno.writeTextFileSync(join(folder.path, FOLDER, "Scans", "Back.png"), "edited");
  assert.match(
    (await run()).stderr,
    /Back\.png exists[^;]*; delete it and run again, or replace every file with --force\n/,
  );
});
