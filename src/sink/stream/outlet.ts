import { HaulError } from "../../util/errors.ts";
import { localError } from "../../util/local_error.ts";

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
      for (let written = 0; written < chunk.length;) written += await outlet.write(chunk.subarray(written));
    } catch (error) {
      throw error instanceof Deno.errors.BrokenPipe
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
export function isStreamPath(_path: string, info: Deno.FileInfo | undefined): boolean {
  return info !== undefined && !info.isFile && !info.isSymlink;
}

/** Writes into a device or a named pipe, which must not be renamed over. */
export async function deviceConsumer(path: string, _signal: AbortSignal): Promise<Consumer> {
  const file = await Deno.open(path, { write: true }).catch((error) => {
    throw localError(error, "open", path);
  });
  const close = (): Promise<void> => Promise.resolve(file[Symbol.dispose]());
  return { write: consumerFor(file, path).write, commit: close, abort: close };
}
