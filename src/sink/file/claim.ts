// Waiting for a file that another process holds.
import { InUseError } from "../../util/errors.ts";
import { isAt, removeIfThere } from "../../util/files.ts";
import { sleep } from "../../util/system.ts";
import { lockFile } from "./lock.ts";

/** A blocking lock could not be interrupted, and would hold one of the runtime's few threads, so waiters poll. */
const POLL_INTERVAL = 100;

/** A file that this process alone holds. Disposing of it removes it, unless it has been renamed. */
export interface Claim extends Disposable {
  path: string;
  file: Deno.FsFile;
}

/** Repeats `take` until no other process holds what it needs. `onWait` is called once, if there is a wait. */
export async function whenFree<T>(take: () => T, onWait: () => void, signal?: AbortSignal): Promise<T> {
  for (let isFirst = true;; isFirst = false) {
    try {
      return take();
    } catch (error) {
      if (!(error instanceof InUseError)) throw error;
    }
    if (isFirst) onWait();
    await sleep(POLL_INTERVAL, signal);
  }
}

/** Creates and locks `path`, once no other process holds it. The system frees it if its holder is killed. */
export async function claimFile(path: string, onWait: () => void, signal?: AbortSignal): Promise<Claim> {
  const { file } = await whenFree(() => lockFile(path), onWait, signal);
  return {
    path,
    file,
    [Symbol.dispose](): void {
      using _closing = file;
      if (isAt(file, path)) removeIfThere(path);
    },
  };
}
