// May this path be written? The folder that the user named is the root, and links in its own path are followed.
// What a server, a list or an archive adds below it must neither climb out nor pass through a link.
import { printable } from "../text/printable.ts";
import { LocalError, UsageError } from "../util/errors.ts";
import { localError } from "../util/local_error.ts";
import { isAbsolute, joinPath } from "../util/paths.ts";
import { IS_WINDOWS } from "../util/system.ts";

const SEPARATORS = IS_WINDOWS ? /[/\\]/ : "/";

/** A path in two parts: the folder that the user named, and what a server or a list has added. */
export interface RootedPath {
  root: string;
  below: string;
}

export interface PathOptions {
  /**
   * Makes the missing folders, the root too. Set it just before writing: haul never puts a link where a folder is, so no other job
   * or run can then redirect the path.
   */
  create?: boolean;
  /** The folders that this run has found to be real. With it, a file in a known folder costs no system call. */
  realFolders?: Set<string>;
}

/**
 * Returns `path` joined to `root`, or throws if it leaves the root or one of its folders is a link. The last component
 * counts as a folder only before a final slash. Otherwise it may be a link, which the caller must not follow.
 */
export function pathBelow(root: string, path: string, { create, realFolders }: PathOptions = {}): string {
  const names = path.split(SEPARATORS);
  if (isAbsolute(path) || names.includes("..")) {
    throw new UsageError(
      `${printable(path)} leads outside the target folder; do not trust where it came from`,
    );
  }
  if (create) makeRoot(root, realFolders);
  let folder = root;
  for (const name of names.slice(0, -1)) {
    if (name === "" || name === ".") continue;
    folder = joinPath(folder, name);
    if (realFolders?.has(folder)) continue;
    const info = lookAt(folder) ?? (create ? makeFolder(folder) : undefined);
    if (!info) break;
    if (!info.isDirectory) throw notAFolder(folder, info);
    realFolders?.add(folder);
  }
  return joinPath(root, path);
}

/** What is at `path`, without following a link there. */
export function lookAt(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.lstatSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
    throw localError(error, "read", printable(path));
  }
}

function makeRoot(root: string, realFolders: Set<string> | undefined): void {
  // A root may be a link, so it is noted under a name that no folder below a root has.
  const key = `${root}\0`;
  if (realFolders?.has(key)) return;
  try {
    // The system cannot make "new/." under that spelling.
    if (!lookAt(root || ".")) Deno.mkdirSync(root.replace(/(?<=.)(\/\.?)+$/, ""), { recursive: true });
  } catch (error) {
    throw localError(error, "create", printable(root));
  }
  realFolders?.add(key);
}

/** Returns what is at `path` afterwards, which another process may have put there first. */
function makeFolder(path: string): Deno.FileInfo {
  try {
    Deno.mkdirSync(path);
    return Deno.lstatSync(path);
  } catch (error) {
    const info = lookAt(path);
    if (info) return info;
    throw localError(error, "create", printable(path));
  }
}

function notAFolder(path: string, { isSymlink }: Deno.FileInfo): LocalError {
  const reason = isSymlink
    ? "is a link, which a path from a server, list or archive may not pass through; " +
      "remove it, or name it yourself with -d or an absolute path"
    : "is a file where a folder is needed; move it away or choose another folder";
  return new LocalError("exists", `${printable(path)} ${reason}`);
}
