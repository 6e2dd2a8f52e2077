import { createHash } from "node:crypto";
import { type Content, contentOf, sliceOf } from "../bytes.ts";
import type { OriginRequest } from "./request.ts";

/** Lower-case names; values go out as Latin-1, and undefined leaves a header out. */
export type ReplyHeaders = Record<string, string | string[] | undefined>;

/** What to answer, and how badly to deliver it. */
export interface Reply {
  status: number;
  headers: ReplyHeaders;
  body: Content;
  /** How the body's end is marked; Content-Length unless said. */
  framing?: "chunked" | "close";
  /** Bytes a second for this reply. */
  rate?: number;
  /** Milliseconds before the head is sent. */
  delay?: number;
  /** Milliseconds between the head and the body. */
  bodyDelay?: number;
  /** The head is not sent before this holds. */
  waitFor?: () => boolean;
  /** Close the connection in place of answering. */
  hangUp?: boolean;
  /** Close the connection after this many body bytes. */
  dropAfter?: number;
  /** Go silent after this many body bytes, until the client leaves. */
  stallAfter?: number;
}

export type FileSource = Uint8Array | string | Content;

export const LAST_MODIFIED = "Tue, 05 Mar 2024 10:20:30 GMT";

/** A whole reply from a status, headers and a body. */
export function reply(status: number, headers: ReplyHeaders = {}, body: FileSource = ""): Reply {
  return { status, headers, body: contentOf(body) };
}

export function errorPage(status: number, headers: ReplyHeaders = {}): Reply {
  const page = `<!doctype html><html><body><h1>Error ${status}</h1></body></html>`;
  return reply(status, { "content-type": "text/html", ...headers }, page);
}

export function redirect(location: string, status = 302, headers: ReplyHeaders = {}): Reply {
  return reply(status, { location, ...headers });
}

export function withHeaders(original: Reply, headers: ReplyHeaders): Reply {
  return { ...original, headers: { ...original.headers, ...headers } };
}

/** The request as a server that does not know the named headers sees it. */
export function without(request: OriginRequest, ...names: string[]): OriginRequest {
  const headers = new Headers(request.headers);
  for (const name of names) headers.delete(name);
  return { ...request, headers, range: names.includes("range") ? undefined : request.range };
}

const etags = new WeakMap<object, string>();

function etagOf(source: FileSource): string {
  const known = typeof source === "string" ? undefined : etags.get(source);
  if (known) return known;
  const content = contentOf(source);
  // A virtual file is told by its size and first bytes.
  const sample = content === source
    ? content.read(0, Math.min(content.size, 64))
    : content.read(0, content.size);
  const etag = `"${content.size.toString(16)}-${
    createHash("sha1").update(sample).digest("hex").slice(0, 12)
  }"`;
  if (typeof source !== "string") etags.set(source, etag);
  return etag;
}

/** What a correct server answers for a file. `overrides` may replace its validators. */
export function fileReply(request: OriginRequest, source: FileSource, overrides: ReplyHeaders = {}): Reply {
  const content = contentOf(source);
  const headers: ReplyHeaders = {
    "content-type": "application/octet-stream",
    "accept-ranges": "bytes",
    "last-modified": LAST_MODIFIED,
    etag: etagOf(source),
    ...overrides,
  };
  if (!request.range) return reply(200, headers, content);
  const { start } = request.range;
  if (start >= content.size) return errorPage(416, { "content-range": `bytes */${content.size}` });
  const end = Math.min(request.range.end, content.size);
  const span = `bytes ${start}-${end - 1}/${content.size}`;
  return reply(206, { ...headers, "content-range": span }, sliceOf(content, start, end));
}
