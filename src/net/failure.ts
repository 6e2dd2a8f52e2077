// What a failed request says about its host. Everything that reacts to failures asks here.
import { UnreachableError } from "../http/transport/network_error.ts";
import { isBusy, isPassing } from "../http/status.ts";
import { HttpError, LocalError, NetworkError, ProtocolError } from "../util/errors.ts";

/**
 * - `busy`: the host has too many requests (429, 503).
 * - `refused`: it did not take the connection, because it is down or has too many.
 * - `unreachable`: nothing came back, as after a timeout or a failed DNS look-up.
 * - `dropped`: it took the connection and then broke it.
 * - `passing`: it reported another fault that may pass (408, 5xx).
 * - `forbidden`: a 403, which a few hosts also send for too many connections.
 * - `descriptors`: this process has run out of file descriptors.
 * - `final`: the same request would fail again.
 */
export type FailureKind =
  | "busy"
  | "refused"
  | "unreachable"
  | "dropped"
  | "passing"
  | "forbidden"
  | "descriptors"
  | "final";

export function classify(error: unknown): FailureKind {
  if (error instanceof HttpError) {
    const { status, retryAfter, request } = error;
    if (isBusy(status)) return "busy";
    if (isPassing(status) || (status === 403 && retryAfter !== undefined)) return "passing";
    return status === 403 && request ? "forbidden" : "final";
  }
  if (error instanceof NetworkError) {
    if (error.code === "tls") return "final";
    if (error.code === "refused") return "refused";
    return error.code === "network" && !(error instanceof UnreachableError) ? "dropped" : "unreachable";
  }
  return error instanceof LocalError && error.code === "descriptors" ? "descriptors" : "final";
}

/** Whether the same request may well succeed later. */
export function isTransient(error: unknown): boolean {
  return !["final", "forbidden"].includes(classify(error));
}

/** Whether the failure may come from having too many connections. */
export function isCrowding(error: unknown): boolean {
  return ["busy", "refused", "descriptors"].includes(classify(error));
}

/** Whether a failure is the server's or the network's, so that another request or source may do better. */
export function isRemote(error: unknown): error is Error {
  return error instanceof HttpError || error instanceof NetworkError || error instanceof ProtocolError;
}
