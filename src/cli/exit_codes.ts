import { ChecksumError, HaulError, LocalError, LockMismatchError, UsageError } from "../util/errors.ts";

export const EXIT_CODES = {
  ok: { code: 0, meaning: "everything arrived, or was already there" },
  failed: { code: 1, meaning: "a download failed (in a batch: any of them)" },
  usage: { code: 2, meaning: "wrong usage or an unreadable list" },
  checksum: { code: 3, meaning: "checksum mismatch, or a difference from the lock" },
  local: { code: 4, meaning: "a local problem: exists, locked, no space, no permission" },
  interrupted: { code: 130, meaning: "interrupted, progress saved" },
} as const;

export function exitCodeFor(error: unknown): number {
  if (error instanceof UsageError) return EXIT_CODES.usage.code;
  if (error instanceof ChecksumError || error instanceof LockMismatchError) return EXIT_CODES.checksum.code;
  if (error instanceof HaulError && error.code === "interrupted") return EXIT_CODES.interrupted.code;
  return error instanceof LocalError ? EXIT_CODES.local.code : EXIT_CODES.failed.code;
}
