// A lock on the disk: reading it, and replacing it in one step.
import { type Claim, claimFile } from "../sink/file/claim.ts";
import { decodeText } from "../text/decode.ts";
import { despiteScanners, flush, inspectPath, syncFolder, writeAll } from "../util/files.ts";
import { UsageError } from "../util/errors.ts";
import { localError } from "../util/local_error.ts";
import { folderOf } from "../util/paths.ts";
import { readInputFile } from "../util/system.ts";
import { formatLock, type Lock, parseLock } from "./format.ts";

/** About a million files. */
export const MAX_LOCK_BYTES = 256 << 20;

/** The lock at `path`, if there is one. */
export async function readLock(path: string): Promise<Lock | undefined> {
  if (!inspectPath(path)) return undefined;
  return parseLock(decodeText(await readInputFile(path, "lock", MAX_LOCK_BYTES)), path);
}

/**
 * The right to replace a lock, which one process has at a time. It is taken before the download, so that a lock
 * that cannot be written fails at once.
 */
export class LockWriter implements Disposable {
  readonly #path: string;
  readonly #draft: Claim;

  static async open(given: string, onWait: () => void, signal?: AbortSignal): Promise<LockWriter> {
    try {
      const path = inspectPath(given)?.isLinked ? Deno.realPathSync(given) : given;
      return new LockWriter(path, await claimFile(`${path}.haul-new`, onWait, signal));
    } catch (error) {
      signal?.throwIfAborted();
      throw localError(error, "write the lock", given);
    }
  }

  private constructor(path: string, draft: Claim) {
    this.#path = path;
    this.#draft = draft;
  }

  /** The text of `lock`. Throws if it could not be read again, as when two archives hold the same path. */
  textOf(lock: Lock): Uint8Array {
    const text = formatLock(lock);
    const bytes = new TextEncoder().encode(text);
    try {
      if (bytes.length > MAX_LOCK_BYTES) throw new UsageError(`it would be over ${MAX_LOCK_BYTES >> 20} MiB`);
      parseLock(text, "its");
    } catch (error) {
      const reason = (error as Error).message.replace(/^its line \d+: |; restore the lock .*$/g, "");
      throw new UsageError(`cannot write ${this.#path}: ${reason}; split the download over several locks`);
    }
    return bytes;
  }

  /** `fsync`: the lock is to survive a power failure even if it is the first one. */
  async replace(text: Uint8Array, fsync: boolean | undefined): Promise<void> {
    const { file, path } = this.#draft;
    try {
      file.truncateSync(0);
      writeAll(file, text);
      // A flush may have to wait for the downloaded files too, so it is made only where a lock could be lost.
      if (fsync || inspectPath(this.#path)) await flush(file);
      await despiteScanners(() => Deno.renameSync(path, this.#path));
      if (fsync) await syncFolder(folderOf(this.#path));
    } catch (error) {
      throw localError(error, "write the lock", this.#path);
    }
  }

  [Symbol.dispose](): void {
    this.#draft[Symbol.dispose]();
  }
}
