// Preloaded into haul, this takes features away from the folder that haul runs in. $DISK_LACKS maps each to the
// name of the error that it fails with. Only the main thread is affected: rclone_test.ts has a real mount.
import { constants } from "node:os";
import { resolve } from "node:path";

export type Feature =
  | "sync"
  | "locks"
  | "sharing"
  | "seeking"
  | "rename"
  | "replacing"
  | "removal"
  | "times"
  /** Writing a file that begins like the download, under its final name. */
  | "room";
export type Lacks = Partial<Record<Feature, keyof typeof constants.errno>>;

const lacks: Lacks = JSON.parse(Deno.env.get("DISK_LACKS")!);
const real = { ...Deno };
const isOnDisk = (path: string | URL) => resolve(String(path)).startsWith(`${Deno.cwd()}/`);
const lockHolders = new Map<number | null, Deno.FsFile>();
let hasRunOutOfRoom = false;

/** As in Deno, the rarer errors have a number but no `code`. The text is nothing that haul could know. */
function systemError(name: keyof typeof constants.errno): Error {
  const error = new Error(`Das geht hier nicht (os error ${constants.errno[name]})`);
  return /NOSYS|SPIPE|NOLCK|DQUOT/.test(name) ? error : Object.assign(error, { code: name });
}

function need(feature: Feature, isNeeded = true): void {
  if (lacks[feature] && isNeeded) throw systemError(lacks[feature]);
}

function sizeAt(path: string | URL): number | undefined {
  try {
    return real.lstatSync(path).size;
  } catch {
    return undefined;
  }
}

/** Runs `check` before the method `name` and its synchronous twin. */
// deno-lint-ignore no-explicit-any
function before(owner: any, name: string, check: (...args: any[]) => void): void {
  for (const method of [name, `${name}Sync`]) {
    const original = owner[method].bind(owner);
    const checked = (...args: unknown[]) => (check(...args), original(...args));
    owner[method] = method === name ? (...args: unknown[]) => Promise.try(checked, ...args) : checked;
  }
}

function restrict(file: Deno.FsFile, path: string, options: Deno.OpenOptions = {}): Deno.FsFile {
  const { ino } = file.statSync();
  const needSharing = () => need("sharing", (lockHolders.get(ino) ?? file) !== file);
  before(file, "sync", () => need("sync"));
  before(file, "syncData", () => need("sync"));
  before(file, "utime", () => need("times"));
  before(file, "tryLock", () => (need("locks"), lockHolders.set(ino, file)));
  before(file, "unlock", () => lockHolders.delete(ino));
  before(file, "read", () => (needSharing(), need("seeking", options.write === true)));
  before(file, "write", () => {
    const { size } = file.statSync();
    needSharing();
    need("seeking", file.seekSync(0, Deno.SeekMode.Current) !== size);
    if (size > 0 && !path.includes(".downloading") && !hasRunOutOfRoom) {
      hasRunOutOfRoom = true;
      need("room");
    }
  });
  for (const method of ["close", Symbol.dispose] as const) {
    const original = file[method].bind(file);
    file[method] = () => (lockHolders.get(ino) === file && lockHolders.delete(ino), original());
  }
  return file;
}

Deno.openSync = (path, options) => {
  if (!isOnDisk(path)) return real.openSync(path, options);
  const isRewrite = options?.write && !options.createNew && !options.truncate && sizeAt(path);
  if (lacks.seeking && isRewrite) throw systemError("EPERM");
  return restrict(real.openSync(path, options), String(path), options);
};
Deno.open = (path, options) => Promise.try(Deno.openSync, path, options);
before(Deno, "utime", (path) => need("times", isOnDisk(path)));
before(Deno, "remove", (path) => need("removal", isOnDisk(path) && sizeAt(path) !== undefined));
before(Deno, "rename", (from, to) => {
  if (isOnDisk(from) !== isOnDisk(to)) throw systemError("EXDEV");
  need("rename", isOnDisk(to));
  need("replacing", isOnDisk(to) && sizeAt(to) !== undefined);
});
