import { hasInvisible, safeName, WINDOWS_DEVICE } from "../naming/file_name.ts";
import { UsageError } from "../util/errors.ts";
import { isAbsolute } from "../util/paths.ts";
import { environment, IS_WINDOWS, isGranted } from "../util/system.ts";

const MAX_NAME_LENGTH = 255;
const NO_NAME = "the file has no usable name; download it with a DEST";

/**
 * Where to save, below the target folder, a path that a stranger lists. Whatever this system can store is kept, so
 * that a copied tree is exact. `isInHome` says that the target is the home folder and the user did not choose it.
 * The errors do not quote `name`; the caller says which file is meant.
 */
export function listedPath(name: string, isInHome: boolean): string {
  const segments = name.split(IS_WINDOWS ? /[/\\]/ : "/").filter((each) => each !== "" && each !== ".");
  if (isAbsolute(name) || segments.includes("..")) {
    throw new UsageError("the path leads outside the target folder; do not trust where it came from");
  }
  if (segments.length === 0) throw new UsageError(NO_NAME);
  if (!segments.every(isStorable)) {
    throw new UsageError(
      "the name is too long or has characters that this system forbids; download the file with a DEST",
    );
  }
  // Shells, ssh and many other programs run or trust what they find in the home folder's dot files.
  if (isInHome && segments[0].startsWith(".")) {
    throw new UsageError(
      "a hidden name from a server is not saved in your home folder; name a folder with -d",
    );
  }
  const path = segments.join("/");
  // A lone dash would be taken for standard output.
  return path === "-" ? "./-" : path;
}

/**
 * One segment for `listedPath`, where a changed name is better than a missing file. It stays as it is unless it cannot
 * be stored or would mislead on a screen. One that is nothing but dots and spaces is refused.
 */
export function storableName(segment: string): string {
  if (/^\.{0,2}$/.test(segment)) return segment;
  const safe = safeName(segment);
  if (safe === undefined) throw new UsageError(NO_NAME);
  return isStorable(segment) && !hasInvisible(segment) && !segment.includes("/") ? segment : safe;
}

/** Whether this system can give a file or folder exactly this name. */
export function isStorable(name: string): boolean {
  if (name.includes("\0") || !name.isWellFormed()) return false;
  if (!IS_WINDOWS) return new TextEncoder().encode(name).length <= MAX_NAME_LENGTH;
  return name.length <= MAX_NAME_LENGTH && !/[\p{Cc}:*?"<>|]|[ .]$/u.test(name) && !WINDOWS_DEVICE.test(name);
}

/** The user's home folder, if the environment tells it. */
export function homeFolder(): string | undefined {
  return environment(IS_WINDOWS ? "USERPROFILE" : "HOME");
}

/** Whether the current folder is the user's home, by whatever links either is reached. */
export function isHomeFolder(): boolean {
  const home = homeFolder();
  if (home === undefined) return false;
  const real = (path: string): string =>
    isGranted({ name: "read", path }) ? Deno.realPathSync(path) : path.replace(/(?<=.)[/\\]$/, "");
  try {
    return real(home) === real(Deno.cwd());
  } catch {
    return false;
  }
}
