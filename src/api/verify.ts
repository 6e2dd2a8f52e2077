import type { Verification, VerifiedPath, VerifyOptions } from "../lock/verify.ts";
import { currentFolder } from "../util/paths.ts";

export type { Verification, VerifiedPath, VerifyOptions };

/**
 * Reads every file that the lock or checksum file at `list` names, on all cores, and tells how each stands. It makes no
 * request and changes nothing. A file that differs is part of the result, not an exception.
 */
export async function verify(list: string, options: VerifyOptions = {}): Promise<Verification> {
  const cwd = options.cwd ?? currentFolder();
  return await (await import("../lock/verify.ts")).verifyFolder(list, { ...options, cwd });
}
