import type { Quirks } from "./quirks.ts";

/** A client's certificate chain and private key, as PEM. */
export interface ClientIdentity {
  cert: string;
  key: string;
  /** The certificate is of X.509 version 1, which only the second transport can present. */
  isVersion1?: boolean;
}

/** How to reach a server. Plain data, so that it can be sent to a worker. */
export interface Route {
  /** PEM certificates to trust beside the usual roots. */
  caCerts?: string[];
  /** Presented if the server asks for it. */
  identity?: ClientIdentity;
  /** Skip the check of the server's certificate. */
  insecure?: boolean;
  /** An `http:`, `https:`, `socks5:` or `socks5h:` URL, with credentials if it needs them. */
  proxy?: string;
  /** Connect here instead of to the URL's host, which stays the name in `Host` and in the certificate check. */
  address?: string;
  quirks?: Quirks;
}

/** One request, ready for the wire: credentials and cookies are already among its headers. Plain data. */
export interface WireRequest {
  /** By default `GET`. */
  method?: "GET" | "HEAD";
  url: string;
  /** Lower-case names. */
  headers: Record<string, string>;
  route: Route;
}

/** A reply whose body has not been read. Redirects are not followed, and the body is as sent, never decoded. */
export interface WireReply {
  status: number;
  /** Values hold one character per byte. */
  headers: Headers;
  /** A byte stream, so BYOB readers work. It errors if the body is cut short; cancelling it closes the socket. */
  body: ReadableStream<Uint8Array> | null;
  /** The whole body, in place of reading `body`. Only the request's signal can break that off. */
  bytes?(): Promise<Uint8Array>;
}

/** Sends requests over HTTP/1.1 connections that it keeps alive. */
export interface Transport {
  /** Aborting `signal` breaks off the request, and later the body. Failures are the platform's own errors. */
  send(request: WireRequest, signal: AbortSignal): Promise<WireReply>;
  /** Closes idle connections. */
  close(): void;
}
