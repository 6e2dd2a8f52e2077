// The files of the cache. Each is a prefix of one non-repeating sequence, so checks need no stored copy.
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Content, KiB, MiB, sliceOf, virtualFile } from "../support/bytes.ts";
import { cacheFolder, removeIfPresent } from "./cache.ts";
import { outputOf } from "./command.ts";

/** Contents by the path that they have on disk. */
export type Tree = Map<string, Content>;

/** So many files of one size. */
export type Group = [count: number, size: number];

export const SMALL_FILE_SIZE = 32 * KiB;
const ARCHIVE_ENTRY_SIZE = 256 * KiB;

export function* chunksOf(content: Content): Generator<Uint8Array> {
  for (let at = 0; at < content.size; at += MiB) yield content.read(at, Math.min(at + MiB, content.size));
}

export function sha512Of(content: Content): string {
  const hash = createHash("sha512");
  for (const chunk of chunksOf(content)) hash.update(chunk);
  return hash.digest("hex");
}

function save(path: string, content: Content): void {
  Deno.mkdirSync(dirname(path), { recursive: true });
  using file = Deno.createSync(path);
  for (const chunk of chunksOf(content)) {
    for (let at = 0; at < chunk.length;) at += file.writeSync(chunk.subarray(at));
  }
}

/** Makes a file of the cache unless it is there; an interrupted attempt never gets its name. */
export function cached(name: string, make: (path: string) => void): string {
  const path = join(cacheFolder("data"), name);
  if (!existsSync(path)) {
    make(`${path}.part`);
    Deno.renameSync(`${path}.part`, path);
  }
  return path;
}

/** The path of a file that holds `virtualFile(size)`. */
export function dataFile(size: number): string {
  return cached(`${size}.bin`, (path) => save(path, virtualFile(size)));
}

export function sizesOf(groups: Group[]): number[] {
  return groups.flatMap(([count, size]) => Array(count).fill(size));
}

/** Consecutive pieces of `whole`. */
export function cutUp(whole: Content, groups: Group[], nameOf: (index: number) => string = String): Tree {
  let end = 0;
  return new Map(sizesOf(groups).map((size, index) => [nameOf(index), sliceOf(whole, end, end += size)]));
}

/** The pieces of a data file, named by their index. */
export function setOf(groups: Group[]): Tree {
  return cutUp(virtualFile(groups.reduce((sum, [count, size]) => sum + count * size, 0)), groups);
}

/** The path of a folder that holds `setOf(groups)`. */
export function setFolder(groups: Group[]): string {
  return cached(`set-${groups.flat().join("-")}`, (path) => {
    for (const [name, content] of setOf(groups)) save(join(path, name), content);
  });
}

export function smallFiles(count: number): Tree {
  return setOf([[count, SMALL_FILE_SIZE]]);
}

/** The path of a folder that holds `smallFiles(count)`. */
export function smallFilesFolder(count: number): string {
  return setFolder([[count, SMALL_FILE_SIZE]]);
}

export function archiveOf(count: number): { path: string; tree: Tree } {
  const tree = cutUp(
    virtualFile(count * ARCHIVE_ENTRY_SIZE),
    [[count, ARCHIVE_ENTRY_SIZE]],
    (index) => `tree/${index % 20}/${index}`,
  );
  const path = cached(`${count}.tar`, (path) => {
    const scratch = cacheFolder("unpacked");
    for (const [name, content] of tree) save(join(scratch, name), content);
    outputOf(["tar", "--format=ustar", "-cf", path, "-C", scratch, "tree"]);
    removeIfPresent(scratch);
  });
  return { path, tree };
}
