import { hasCode } from "../../../util/error_code.ts";
import { LocalError } from "../../../util/errors.ts";
import { isUnsupported, localError } from "../../../util/local_error.ts";
import { printable } from "../../../text/printable.ts";
import { lookAt } from "../../root.ts";

/** Runs a file operation and words its failure for `path`. */
export function onDisk<T>(action: string, path: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    throw localError(error, action, printable(path));
  }
}

/** Runs a file operation that can be done without, and says whether it worked. */
export function attempt(operation: () => void): boolean {
  try {
    operation();
    return true;
  } catch {
    return false;
  }
}

/** Runs a file operation that not every file system has, and says whether this one does. Other failures are thrown. */
export function ifSupported(operation: () => void): boolean {
  try {
    operation();
    return true;
  } catch (error) {
    // On a file that haul has just made, a denial means the same: SMB servers deny what they do not offer.
    if (isUnsupported(error) || hasCode(error, "EACCES")) return false;
    throw error;
  }
}

/** Whether a time in seconds fits the 64 bits of nanoseconds that systems keep it in. */
export function isSettableTime(seconds: number): boolean {
  return Math.abs(seconds) < 2 ** 33;
}

/** How an entry takes its place: nothing is there, two folders merge, or it replaces a file or link. */
export type Placement = "new" | "merge" | "replace";

/** Decides how an entry goes to `destination`, or refuses. A link there counts as a file and is never followed. */
export function placementAt(destination: string, isFolder: boolean, force: boolean): Placement {
  const existing = lookAt(destination);
  if (!existing) return "new";
  if (existing.isDirectory && isFolder) return "merge";
  if (force && !existing.isDirectory) return "replace";
  const advice = existing.isDirectory
    ? "is a folder where the archive has a file; move it away, as --force replaces only files and links"
    : `exists${
      existing.isSymlink ? " as a link" : ""
    }; unpack over it with --update or --force, or choose another folder`;
  throw new LocalError("exists", `${printable(destination)} ${advice}`);
}

/** Removes an empty folder, and not a file or link that has taken its name. */
export function removeIfEmpty(folder: string): boolean {
  let isFolder = false;
  return attempt(() => {
    isFolder = Deno.lstatSync(folder).isDirectory;
    if (isFolder) Deno.removeSync(folder);
  }) && isFolder;
}
