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
  return /Too many open files|EMFILE|ENFILE/i.test(messageOf(error));
}

/** Turns a failed file operation into one line. `action` reads like "write", "read" or "create". */
export function localError(error: unknown, action: string, path: string): HaulError {
  if (error instanceof HaulError) return error;
  const denied = missingPermission(error);
  if (denied) return denied;
  const text = messageOf(error);
  const fail = (code: LocalError["code"], reason: string): LocalError =>
    new LocalError(code, `cannot ${action} ${path}: ${reason}`, { cause: error });
  if (/No space left|not enough space|quota exceeded|ENOSPC|EDQUOT/i.test(text)) {
    return fail("no-space", "the disk is full; free some space and run the same command again");
  }
  if (isOutOfDescriptors(error)) return fail("descriptors", "too many open files; raise `ulimit -n`");
  const reason = text.replace(/ \(os error \d+\).*$/s, "").replace(/^./, (first) => first.toLowerCase());
  if (error instanceof Deno.errors.PermissionDenied || /Read-only file system/i.test(text)) {
    return fail("permission", `${reason}; choose another place or change its permissions`);
  }
  return fail("io", `${reason}; check the path`);
}
