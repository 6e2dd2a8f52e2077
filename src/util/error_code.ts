type Numbers = Record<number, string>;

const UNIX: Numbers = { 23: "ENFILE", 25: "ENOTTY", 27: "EFBIG", 29: "ESPIPE" };

/** The error numbers that Deno gives no `code`, or a misleading one. */
const BY_SYSTEM: Partial<Record<typeof Deno.build.os, Numbers>> = {
  linux: { ...UNIX, 37: "ENOLCK", 38: "ENOSYS", 116: "ESTALE", 122: "EDQUOT", 524: "ENOTSUP" },
  darwin: { ...UNIX, 69: "EDQUOT", 70: "ESTALE", 77: "ENOLCK", 78: "ENOSYS", 102: "ENOTSUP" },
  windows: {
    1: "ENOTSUP", // ERROR_INVALID_FUNCTION, which Deno calls EISDIR
    5: "EACCES", // ERROR_ACCESS_DENIED, which Deno calls EPERM
    109: "EPIPE", // ERROR_BROKEN_PIPE
    120: "ENOSYS", // ERROR_CALL_NOT_IMPLEMENTED
    223: "EFBIG", // ERROR_FILE_TOO_LARGE
    1295: "EDQUOT", // ERROR_DISK_QUOTA_EXCEEDED
  },
};

/** The POSIX name of a system error, such as "ENOSPC". Its text is no guide: Windows translates it. */
export function errorCode(error: unknown, system: typeof Deno.build.os = Deno.build.os): string | undefined {
  if (!(error instanceof Error)) return undefined;
  // Deno adds "(os error N)" in every language.
  const number = Number(/\(os error (\d+)\)/.exec(error.message)?.[1]);
  const { code } = error as { code?: unknown };
  return BY_SYSTEM[system]?.[number] ?? (typeof code === "string" ? code : undefined);
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes(errorCode(error) ?? "");
}
