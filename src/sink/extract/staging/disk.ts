import { hasCode } from "../../../util/error_code.ts";
import { isUnsupported, localError } from "../../../util/local_error.ts";
import { printable } from "../../../text/printable.ts";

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
