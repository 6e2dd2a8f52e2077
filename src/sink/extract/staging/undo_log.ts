import { lookAt } from "../../root.ts";
import { below } from "../entry_path.ts";
import { yieldToEventLoop } from "../event_loop.ts";
import { attempt, removeIfEmpty } from "./disk.ts";
import { moveFile } from "./move.ts";

/**
 * What an extraction has changed in the destination, so that a failure can take it back. Other processes may have
 * added or replaced files there meanwhile, and those stay.
 */
export class UndoLog {
  readonly #steps: (() => Promise<unknown> | void)[] = [];
  readonly #backupFolder: string;

  constructor(backupFolder: string) {
    this.#backupFolder = backupFolder;
  }

  /** Saves the file or link at `path`, which is about to be replaced. */
  async backUp(
    path: string,
    { keepInPlace, signal }: { keepInPlace: boolean; signal: AbortSignal },
  ): Promise<void> {
    const backup = `${this.#backupFolder}/replaced-${this.#steps.length}`;
    const options = { replace: false, fsync: false, signal };
    // With a second name as the backup, a kill at any moment leaves the old file or the new one.
    if (!keepInPlace || !attempt(() => Deno.linkSync(path, backup))) await moveFile(path, backup, options);
    this.#steps.push(async () => {
      if (!lookAt(path)) await moveFile(backup, path, { ...options, signal: undefined });
    });
  }

  noteFile(path: string, info: Deno.FileInfo): void {
    const identity = identityOf(info);
    this.#steps.push(() => {
      if (identityOf(Deno.lstatSync(path)) === identity) Deno.removeSync(path);
    });
  }

  /** `contents` is what `identitiesBelow` gave for a folder that was then moved to `path`. */
  noteFolder(path: string, contents?: Set<string>): void {
    this.#steps.push(() => contents ? removeOwn(path, contents) : void removeIfEmpty(path));
  }

  async takeBack(): Promise<void> {
    for (const step of this.#steps.reverse()) {
      try {
        await step();
      } catch {
        // The other steps may still work, and the failure that led here is the one to report.
      }
    }
  }
}

/** The identities of `folder` and of all that it holds. */
export async function identitiesBelow(
  folder: string,
  signal: AbortSignal,
  found = new Set<string>(),
): Promise<Set<string>> {
  found.add(identityOf(Deno.lstatSync(folder)));
  for (const { name, isDirectory } of Deno.readDirSync(folder)) {
    await yieldToEventLoop(signal);
    if (isDirectory) await identitiesBelow(below(folder, name), signal, found);
    else found.add(identityOf(Deno.lstatSync(below(folder, name))));
  }
  return found;
}

/** It survives a rename. The size and time tell a file from a later one that was given the same inode. */
function identityOf({ isDirectory, ino, size, mtime }: Deno.FileInfo): string {
  return isDirectory ? `${ino}` : `${ino} ${size} ${mtime?.getTime()}`;
}

async function removeOwn(path: string, own: Set<string>): Promise<void> {
  await yieldToEventLoop();
  const info = lookAt(path);
  if (!info || !own.has(identityOf(info))) return;
  if (!info.isDirectory) return void attempt(() => Deno.removeSync(path));
  for (const { name } of [...Deno.readDirSync(path)]) await removeOwn(below(path, name), own);
  removeIfEmpty(path);
}
