import { stableHash } from "../text/stable_hash.ts";
import { baseName, folderOf, joinPath } from "../util/paths.ts";

const SUFFIX = ".downloading";
/** With `.downloading.json.new` after it, a name of this length still fits a file system's 255 bytes. */
const LONGEST_NAME = 234;

/** The partial file of `path`. `isDirShared`: files of other folders, perhaps of the same name, use `partsDir` too. */
export function partPath(path: string, partsDir?: string, isDirShared = false): string {
  let name = baseName(path);
  if (name.length > LONGEST_NAME / 3 && new TextEncoder().encode(name).length > LONGEST_NAME) {
    name = `${[...name].slice(0, 50).join("")}-${stableHash(name)}`;
  }
  if (partsDir && isDirShared) name = `${[...name].slice(0, 50).join("")}-${stableHash(path)}`;
  return joinPath(partsDir ?? folderOf(path), name + SUFFIX);
}

/** Whether a download named `name` could be taken for another's partial files. */
export function isPartName(name: string): boolean {
  return /\.downloading(\.json(\.new)?|\.lock)?$/i.test(name);
}

/** Where the bytes go when the partial file `part` cannot be written because it is locked. */
export function dataPath(part: string): string {
  return partPath(`${part.slice(0, -SUFFIX.length)}.haul-data`);
}

/** A name beside `path` for a short-lived file; the same for the same `key`, and else unused. */
export function scratchPath(path: string, key: string = String(Math.random())): string {
  return joinPath(folderOf(path), `haul-${stableHash(key)}${SUFFIX}`);
}
