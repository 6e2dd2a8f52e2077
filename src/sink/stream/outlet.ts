import { hasCode } from "../../util/error_code.ts";
import { HaulError, LocalError } from "../../util/errors.ts";
import { inspectPath, type PathInfo, writeAllAsync } from "../../util/files.ts";
import { localError } from "../../util/local_error.ts";
import { descriptorOf, folderOf, isWindowsDevice, joinPath } from "../../util/paths.ts";
import { abortable, readProcessFile } from "../../util/system.ts";

const MAX_LINKS = 40;
const O_ACCMODE = 0o3;
const O_CLOEXEC = 0o2000000;

/** A stream to download into. A writer, such as `Deno.stdout`, spares a copy; it is left open at the end. */
export type Outlet = WritableStream<Uint8Array> | { write(bytes: Uint8Array): Promise<number> };

/** Takes a file's bytes in order. Calls do not overlap, except that `abort` may come at any time. */
export interface Consumer {
  /** `chunk` is valid until the promise settles. */
  write(chunk: Uint8Array): Promise<void>;
  commit(): Promise<unknown>;
  abort(): Promise<void>;
}

/** The reader at the other end of a pipe has gone. */
export class ClosedPipeError extends HaulError {
  constructor() {
    super("closed", "the output was closed before the end of the download");
  }
}

const nothing = (): Promise<void> => Promise.resolve();

export const NOWHERE: Consumer = { write: nothing, commit: nothing, abort: nothing };

/** `abort` leaves the outlet open, as the download may start over; see {@link abandon}. */
export function consumerFor(outlet: Outlet, name = "the output"): Consumer {
  if (outlet instanceof WritableStream) {
    const writer = outlet.getWriter();
    return {
      write: (chunk) => writer.write(chunk.slice()),
      commit: () => writer.close(),
      abort: () => Promise.resolve(writer.releaseLock()),
    };
  }
  const write = async (chunk: Uint8Array): Promise<void> => {
    try {
      await writeAllAsync(outlet, chunk);
    } catch (error) {
      throw error instanceof Deno.errors.BrokenPipe || hasCode(error, "EPIPE")
        ? new ClosedPipeError()
        : localError(error, "write to", name);
    }
  };
  return { ...NOWHERE, write };
}

/** Tells a stream's reader that the download has failed for good. */
export function abandon(outlet: Outlet, error: unknown): void {
  if (outlet instanceof WritableStream) outlet.abort(error).catch(() => {});
}

/** Whether `path` is to be written in order, like a device or a named pipe. `info` is what is there now. */
export function isStreamPath(path: string, info: PathInfo | undefined): boolean {
  if (descriptorOf(info?.isLinked ? followLinks(path) : path) !== undefined) return true;
  return info ? !info.isFile && !info.isSymlink && !info.isDirectory : isWindowsDevice(path);
}

/** Writes into a device, a named pipe or an open descriptor, none of which may be renamed over. */
export async function deviceConsumer(path: string, signal: AbortSignal): Promise<Consumer> {
  const descriptor = descriptorOf(followLinks(path));
  // These may be sockets, which cannot be opened by name, or files whose position the shell shares with us.
  if (descriptor === 1) return consumerFor(Deno.stdout, path);
  if (descriptor === 2) return consumerFor(Deno.stderr, path);
  if (descriptor !== undefined && !isInheritedOutput(descriptor)) {
    throw new LocalError("io", `${path} is not open for writing; redirect it, as with ${descriptor}>FILE`);
  }
  // Linux opens a descriptor's file anew, at its start, which would overwrite what `>>` is meant to keep.
  const opening = Deno.open(path, { write: true, append: descriptor !== undefined });
  const file = await abortable(opening, signal).catch((error) => {
    if (!signal.aborted) throw localError(error, "open", path);
    cancelOpening(path, opening);
    throw signal.reason;
  });
  const close = (): Promise<void> => Promise.resolve(file[Symbol.dispose]());
  return { write: consumerFor(file, path).write, commit: close, abort: close };
}

/** Follows symbolic links, but not beyond a name such as /dev/stdout. */
function followLinks(path: string): string {
  try {
    for (let links = 0; links < MAX_LINKS && descriptorOf(path) === undefined; links++) {
      path = joinPath(folderOf(path), Deno.readLinkSync(path));
    }
  } catch {
    // It is no link.
  }
  return path;
}

/** A number that the shell has not opened may be one of Deno's own files, which a download would ruin. */
function isInheritedOutput(descriptor: number): boolean {
  const flags = /^flags:\s*(\d+)/m.exec(readProcessFile(`fdinfo/${descriptor}`) ?? "");
  if (!flags) return true;
  const bits = parseInt(flags[1], 8);
  return (bits & O_ACCMODE) !== 0 && (bits & O_CLOEXEC) === 0;
}

/** Opening a named pipe waits for a reader and keeps the process alive, so we are that reader for a moment. */
function cancelOpening(path: string, opening: Promise<Deno.FsFile>): void {
  let reader: Deno.FsFile | undefined;
  try {
    // With `write`, this open does not wait in its turn.
    if (inspectPath(path)?.isFifo) reader = Deno.openSync(path, { read: true, write: true });
  } catch {
    // The pipe is gone or may not be read; the open then ends with the process.
  }
  opening.then((file) => file.close(), () => {}).finally(() => reader?.close());
}
