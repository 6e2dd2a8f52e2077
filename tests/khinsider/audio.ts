import assert from "node:assert/strict";
import { join } from "node:path";
import { contentOf } from "../support/bytes.ts";
import { isInstalled } from "../support/cli.ts";
import { tempFolder } from "../support/folder.ts";
import type { SiteAlbum } from "./albums.ts";

/** Debian installs mutagen for this interpreter, which need not be the first on the PATH. */
const PYTHON = "/usr/bin/python3";

function hasMutagen(): boolean {
  try {
    return new Deno.Command(PYTHON, { args: ["-c", "import mutagen"] }).outputSync().success;
  } catch {
    return false;
  }
}

export const needsAudioTools = { ignore: !isInstalled("ffmpeg") || !isInstalled("ffprobe") || !hasMutagen() };

async function output(program: string, ...args: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, stdin: "null" }).output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

export function ffmpeg(...args: string[]): Promise<string> {
  return output("ffmpeg", "-v", "error", "-xerror", "-y", ...args);
}

/** Runs Python with `f` as mutagen's view of the file at `path`. */
export function mutagen(path: string, code: string): Promise<string> {
  const start = "import sys, json, mutagen, mutagen.apev2, mutagen.flac, mutagen.id3 as id3";
  return output(PYTHON, "-c", `${start}; path = sys.argv[1]; f = mutagen.File(path)\n${code}`, path);
}

async function made(name: string, ...args: string[]): Promise<Uint8Array> {
  using folder = tempFolder();
  await ffmpeg("-f", "lavfi", "-i", ...args, join(folder.path, name));
  return Deno.readFileSync(join(folder.path, name));
}

/** Real audio of some 150 kB or more, with FFmpeg's `options`, and then edited with mutagen. */
export async function noise(
  format: string,
  seed: number,
  options: string[] = [],
  edit?: string,
): Promise<Uint8Array> {
  const bytes = await made(`a.${format}`, `anoisesrc=d=6:seed=${seed}`, "-b:a", "192k", ...options);
  if (!edit) return bytes;
  using folder = tempFolder();
  const path = join(folder.path, `a.${format}`);
  Deno.writeFileSync(path, bytes);
  await mutagen(path, edit);
  return Deno.readFileSync(path);
}

export function picture(format: string, size: string): Promise<Uint8Array> {
  return made(`a.${format}`, `testsrc=s=${size}`, "-frames:v", "1");
}

/** The album "Noise", whose tracks are `01 A.mp3`, `02 B.flac` and so on. */
export function albumOf(tracks: [format: string, bytes: Uint8Array][]): SiteAlbum {
  return {
    slug: "noise-2011",
    title: "Noise",
    year: "2011",
    tracks: tracks.map(([format, bytes], index) => ({
      title: String.fromCharCode(65 + index),
      files: { [format]: contentOf(bytes) },
    })),
  };
}

/** The tags as ffprobe reads them, and each picture's size. */
export async function probe(path: string): Promise<Record<string, string>> {
  const { format, streams } = JSON.parse(
    await output("ffprobe", "-v", "error", "-of", "json", "-show_format", "-show_streams", path),
  );
  const tags = Object.entries<string>(format.tags ?? {}).map(([key, value]) => [key.toLowerCase(), value]);
  const pictures = streams.slice(1).map(({ width, height }: Record<string, number>) => `${width}x${height}`);
  return { ...Object.fromEntries(tags.filter(([key]) => key !== "encoder")), pictures: pictures.join() };
}

/** A digest of the encoded audio alone. */
export function audioDigest(path: string): Promise<string> {
  return ffmpeg("-i", path, "-map", "0:a", "-c", "copy", "-f", "md5", "-");
}
