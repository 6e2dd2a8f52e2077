import { HttpError, LocalError, NetworkError } from "../util/errors.ts";
import { isBusy, isPassing } from "../http/status.ts";

const LONGEST_BACKOFF = 30_000;

/** Whether the same request may well succeed later. */
export function isTransient(error: unknown): boolean {
  if (error instanceof HttpError) return isPassing(error.status);
  return error instanceof NetworkError ? error.code !== "tls" : isShortOfDescriptors(error);
}

/** Whether the failure may come from having too many connections. */
export function isCrowded(error: unknown): boolean {
  if (error instanceof HttpError) return isBusy(error.status);
  return error instanceof NetworkError ? error.code === "refused" : isShortOfDescriptors(error);
}

export function isShortOfDescriptors(error: unknown): boolean {
  return error instanceof LocalError && error.code === "descriptors";
}

/**
 * Milliseconds to wait after `failures` in a row. A host that has answered before is given longer to come back
 * than one that may be a typing mistake.
 */
export function backoff(failures: number, reached: boolean): number {
  const wait = Math.min(LONGEST_BACKOFF, 100 * (reached ? 2.8 : 1.6) ** (failures - 1));
  return wait * (0.75 + Math.random() / 2);
}
