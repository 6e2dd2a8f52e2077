import { localError } from "../../util/local_error.ts";
import { printable } from "../../text/printable.ts";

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

/** What is at `path`, without following a link there. */
export function lookAt(path: string): Deno.FileInfo | undefined {
  try {
    return Deno.lstatSync(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.NotADirectory) return undefined;
    throw localError(error, "read", printable(path));
  }
}
