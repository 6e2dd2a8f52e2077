import { WINDOWS_DEVICE } from "../../naming/file_name.ts";
import { IS_WINDOWS } from "../../util/system.ts";
import { quoted, refused } from "./archive_errors.ts";

export const STAGING_PREFIX = ".haul-extract-";
export const MAX_PATH_LENGTH = 4096;

/** The components of a path or a link's target, without empty ones and `.`. */
export function componentsOf(path: string, windows = IS_WINDOWS): string[] {
  const parts = path.split(windows ? /[/\\]/ : "/").filter((part) => part !== "" && part !== ".");
  return windows ? parts.map(legalOnWindows) : parts;
}

/** Where an entry goes below the folder, with `/` between components; empty when nothing is left of its name. */
export function entryPath(name: string, stripComponents: number, windows = IS_WINDOWS): string {
  checkSpelling(name);
  const parts = componentsOf(name, windows);
  if (parts.includes("..")) throw refused(`the entry ${quoted(name)} could lead outside the folder`);
  if (parts.some((part) => part.toLowerCase().startsWith(STAGING_PREFIX))) {
    throw refused(`the entry ${quoted(name)} has a name that haul keeps for itself`);
  }
  // As in GNU tar and bsdtar, a leading "./" is a component to strip.
  const stripped = name.startsWith("./") ? Math.max(0, stripComponents - 1) : stripComponents;
  return parts.slice(stripped).join("/");
}

/** Refuses a path that no file system takes. */
export function checkSpelling(path: string): void {
  if (path.includes("\0")) throw refused(`the name ${quoted(path)} holds a zero byte`);
  if (path.length > MAX_PATH_LENGTH) {
    throw refused(`the name ${quoted(path)} is longer than ${MAX_PATH_LENGTH} characters`);
  }
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function below(folder: string, name: string): string {
  return folder === "" || folder.endsWith("/") ? folder + name : `${folder}/${name}`;
}

/** Windows would read these as drives, streams or devices, or drop the last character. */
function legalOnWindows(part: string): string {
  if (part === "..") return part;
  const legal = part.replace(/[<>:"|?*\p{Cc}]|[. ]$/gu, "_");
  return WINDOWS_DEVICE.test(legal) ? `_${legal}` : legal;
}
