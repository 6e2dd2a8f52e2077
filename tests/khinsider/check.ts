import assert from "node:assert/strict";
import { join } from "node:path";
import { assertSameBytes, type Content, hashOf } from "../support/bytes.ts";
import { haul, type HaulOptions, type HaulResult } from "../support/cli.ts";
import type { TestSite } from "./site.ts";

/** Where the fixtures' album goes by default. */
export const FOLDER = "Lantern Harbour - Songs & Signals";
export const TRACKS = [
  "1-01 Harbour at Dawn.flac",
  "1-02 Who Lit the Lamp.flac",
  "1-03 Fog - Foghorn - Reprise.mp3",
  "2-01 灯台の歌.flac",
  "2-02 Harbour at Dawn.flac",
  "2-03 Café #9 & 100% Rain.flac",
];

/** Runs the command against the test site, never the real one. */
export function khinsider(site: TestSite, args: string[], options: HaulOptions): Promise<HaulResult> {
  return haul(["khinsider", "--site", site.url, ...args], options);
}

export function assertHolds(path: string, content: Content): void {
  assertSameBytes(Deno.readFileSync(path), content.read(0, content.size), path);
}

/** The files that an album's playlist names. */
export function playlistOf(dir: string, folder: string): string[] {
  const lines = Deno.readTextFileSync(join(dir, folder, `${folder}.m3u8`)).trimEnd().split("\n");
  assert.equal(lines[0], "#EXTM3U");
  return lines.filter((line) => !line.startsWith("#"));
}

/** Checks that the playlist has every track of the site's first album in order, each right to the byte. */
export function assertWholeAlbum(site: TestSite, dir: string, folder: string): void {
  const names = playlistOf(dir, folder);
  assert.equal(names.length, site.trackContents.length);
  names.forEach((name, index) => assertHolds(join(dir, folder, name), site.trackContents[index]));
}

export function eventsOf(result: HaulResult) {
  return result.text.trimEnd().split("\n").map((line) => JSON.parse(line));
}

/** Every file below `dir`, with a digest of its content. */
export function digestsIn(dir: string): string[] {
  return [...Deno.readDirSync(dir)].flatMap(({ name, isDirectory }) => {
    const path = join(dir, name);
    return isDirectory ? digestsIn(path) : `${path} ${hashOf(Deno.readFileSync(path), "sha256")}`;
  }).sort();
}
