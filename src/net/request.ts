// A request and its reply, as the rest of the engine sees them.
import type { Access } from "../http/client.ts";
import type { HttpRequest } from "../pool/request.ts";
import type { SavedFile, SmallFileOrder } from "../pool/small_file.ts";
import { later } from "../util/timers.ts";
import type { Signer } from "./signer.ts";

/** Of a body that is not the file, this much is read. */
export const SHORT_BODY = 8192;

export interface Request {
  url: URL;
  method?: "GET" | "HEAD";
  access: Access & { signer?: Signer };
  headers: Record<string, string>;
  /** A further request of a download that has had its first reply: a range for a worker, or a sample. */
  kind?: "range" | "sample";
  /** The `Range` header is left out until this many redirects have been followed. */
  rangeFromHop?: number;
  /** Has the reply saved at once, if it is a small file. */
  save?: SmallFileOrder;
  signal?: AbortSignal;
}

/** The reply at the end of any redirects, with its body unread. */
export interface Reply {
  url: URL;
  status: number;
  headers: Headers;
  /** The headers of the redirects before it. */
  hops: Headers[];
  /** Milliseconds that the last hop took. */
  latency: number;
  hadConcurrentRequests: boolean;
  /** Whether the request had an `Authorization` header. */
  hadCredentials: boolean;
  request: HttpRequest;
  /** Set if the request's `save` was carried out. The request is over then, and `headers` may be empty. */
  saved?: SavedFile;
}

/** Lets go of a reply's body. A short one is read, so that its connection can serve the next request. */
export async function discard(
  { request, headers }: Pick<Reply, "request" | "headers">,
  most = SHORT_BODY,
): Promise<void> {
  const length = Number(headers.get("content-length") ?? Infinity);
  if (length <= most) {
    await request.readAll(length).catch(() => {}).finally(later(100, () => request.close()));
  }
  request.close();
}
