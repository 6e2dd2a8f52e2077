// `node:path` would add a tenth to haul's start-up time, for these few functions.
import { IS_WINDOWS } from "./system.ts";

const SEPARATOR = IS_WINDOWS ? "\\" : "/";

function lastSeparator(path: string): number {
  // "C:name" lies in the current folder of drive C.
  const drive = IS_WINDOWS && /^[a-z]:/i.test(path) ? 1 : -1;
  return Math.max(path.lastIndexOf("/"), path.lastIndexOf(SEPARATOR), drive);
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

/** The file descriptor that a name such as /dev/stdout or /dev/fd/3 stands for. */
export function descriptorOf(path: string): number | undefined {
  const match = /^\/+(?:dev\/+std(in|out|err)|(?:dev|proc\/+self)\/+fd\/+(\d+))$/.exec(path);
  if (!match) return undefined;
  return match[1] ? ["in", "out", "err"].indexOf(match[1]) : Number(match[2]);
}

/** Whether `path` names a device or a named pipe of Windows, such as NUL. */
export function isWindowsDevice(path: string): boolean {
  return IS_WINDOWS && /^(?:(?:nul|con|prn|aux|(?:com|lpt)\d):?$|[\\/]{2}\.[\\/](?![a-z]:[\\/]))/i.test(path);
}

export function baseName(path: string): string {
  return path.slice(lastSeparator(path) + 1);
}

export function folderOf(path: string): string {
  return path.slice(0, lastSeparator(path) + 1) || ".";
}

/** Nothing if it has been removed; absolute destinations still work then. */
export function currentFolder(): string | undefined {
  try {
    return Deno.cwd();
  } catch {
    return undefined;
  }
}
