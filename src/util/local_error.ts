import { errorCode, hasCode } from "./error_code.ts";
import { HaulError, LocalError } from "./errors.ts";

/** The text of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Names the `deno run` flag that is missing, if that is what `error` is about. */
export function missingPermission(error: unknown): LocalError | undefined {
  const match = /Requires (\w+) access(?: to (.+?))?, (?:run again|specify)/.exec(messageOf(error));
  if (!match) return undefined;
  return deniedAccess(match[1], match[2], error);
}

/** The error for a Deno permission of `kind`, such as "net", that was not given. */
export function deniedAccess(kind: string, target?: string, error?: unknown): LocalError {
  const message = `Deno denied ${kind} access${
    target ? ` to ${target}` : ""
  }; run again with --allow-${kind}`;
  return new LocalError("permission", message, { cause: error });
}

/** Whether `error` came from {@link deniedAccess}, also on another thread. */
export function isDeniedAccess(error: unknown): boolean {
  return error instanceof LocalError && error.message.startsWith("Deno denied");
}

/** Whether the process or the system has run out of file descriptors. */
export function isOutOfDescriptors(error: unknown): boolean {
  // A failed `fetch` has the system's error only as text.
  const inText = Deno.build.os === "windows" ? /\(os error (4|10024)\)/ : /\(os error 2[34]\)|\bE[MN]FILE\b/;
  return hasCode(error, "EMFILE", "ENFILE") || inText.test(messageOf(error));
}

/**
 * Whether a call failed because the file system lacks the feature, and not for a fault. EPERM counts: FAT and
 * many FUSE mounts give it for links and times, where missing access rights give EACCES.
 */
export function isUnsupported(error: unknown): boolean {
  return hasCode(error, "ENOSYS", "ENOTSUP", "EOPNOTSUPP", "EINVAL", "ENOTTY", "ESPIPE", "ENOLCK", "EPERM");
}

/** Whether the disk or its mount has failed, so that bytes written earlier may be lost. */
export function isDiskFailure(error: unknown): boolean {
  return hasCode(error, "EIO", "ENOSPC", "EDQUOT", "ESTALE", "ENOTCONN");
}

/** Turns a failed file operation into one line. `action` reads like "write", "read" or "create". */
export function localError(error: unknown, action: string, path: string): HaulError {
  if (error instanceof HaulError) return error;
  const denied = missingPermission(error);
  if (denied) return denied;
  const fail = (code: LocalError["code"], reason: string): LocalError =>
    new LocalError(code, `cannot ${action} ${path}: ${reason}`, { cause: error });
  if (isOutOfDescriptors(error)) return fail("descriptors", "too many open files; raise `ulimit -n`");
  const reason = messageOf(error)
    .replace(/\.? \(os error \d+\).*$/s, "")
    .replace(/^./, (first) => first.toLowerCase());
  switch (errorCode(error)) {
    case "ENOSPC":
    case "EDQUOT":
      return fail("no-space", "the disk is full; free some space and run the same command again");
    case "EFBIG":
      return fail("io", "the file is too large for this disk or for `ulimit -f`; choose another place");
    case "EACCES":
    case "EPERM":
    case "EROFS":
      return fail("permission", `${reason}; choose another place or change its permissions`);
    default:
      return fail("io", `${reason}; check the ${isDiskFailure(error) ? "disk or its mount" : "path"}`);
  }
}

/** Whatever a job threw, as the error of its result. */
export function asHaulError(error: unknown): HaulError {
  return error instanceof HaulError ? error : new HaulError("failed", messageOf(error), { cause: error });
}
