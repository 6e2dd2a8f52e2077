import { localError } from "../../local_error.ts";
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

export function writeAll(file: Deno.FsFile, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length;) done += file.writeSync(bytes.subarray(done));
}

/** Makes a folder's names durable where the system can: Windows and some network disks cannot. */
export async function syncFolder(path: string): Promise<void> {
  try {
    using folder = await Deno.open(path);
    await folder.sync();
  } catch {
    // The files themselves are synced already.
  }
}
