// `node:path` would add a tenth to haul's start-up time, for these few functions.
import { IS_WINDOWS } from "./system.ts";

const SEPARATOR = IS_WINDOWS ? "\\" : "/";

function lastSeparator(path: string): number {
  return Math.max(path.lastIndexOf("/"), path.lastIndexOf(SEPARATOR));
}

export function endsInSeparator(path: string): boolean {
  return path.length > 0 && lastSeparator(path) === path.length - 1;
}

export function isAbsolute(path: string): boolean {
  return IS_WINDOWS ? /^([\\/]|[a-z]:)/i.test(path) : path.startsWith("/");
}

/** `path` inside `folder`, unless it is absolute. */
export function joinPath(folder: string | undefined, path: string): string {
  if (!folder || folder === "." || isAbsolute(path)) return path;
  return endsInSeparator(folder) ? folder + path : folder + SEPARATOR + path;
}

export function baseName(path: string): string {
  return path.slice(lastSeparator(path) + 1);
}

export function folderOf(path: string): string {
  return path.slice(0, lastSeparator(path) + 1) || ".";
}
