import { unescape } from "node:querystring";
import { testCertificates } from "./certificates.ts";
import { Overlap } from "./origin/overlap.ts";
import { Pace } from "./origin/pace.ts";
import {
  errorPage,
  fileReply,
  type FileSource,
  type Reply,
  type ReplyHeaders,
  without,
} from "./origin/reply.ts";
import { type OriginRequest, parseRequest, requestHeads } from "./origin/request.ts";
import { type Line, send } from "./origin/send.ts";
import { until } from "./wait.ts";

export * from "./origin/reply.ts";
export type { OriginRequest };

/** Stands between a request and the correct reply, which `next` gives; it may change either, or answer itself. */
export type Fault = (
  request: OriginRequest,
  next: (request: OriginRequest) => Reply,
  origin: Origin,
) => Reply;

export interface OriginOptions {
  /** Contents by path, escaped or not. Anything else is a 404. */
  files?: Record<string, FileSource>;
  /** Added to, or with undefined removed from, the headers of every file. */
  headers?: ReplyHeaders;
  /** Bytes a second on each connection. */
  rate?: number;
  /** Bytes a second over all connections. */
  linkRate?: number;
  /** Milliseconds before each reply. */
  delay?: number;
  /** With false, Range is ignored. */
  ranges?: boolean;
  /** Sends bodies without a Content-Length. */
  framing?: Reply["framing"];
  /** Every connection drops after this many bytes of a body. */
  dropAfter?: number;
  /** While this is true, bodies other than samples crawl: a download can neither end nor time out. */
  hold?: (request: OriginRequest, origin: Origin) => boolean;
  /** Serves https with `testCertificates()`. */
  tls?: boolean;
  /** The first is the outermost. See origin/faults.ts, origin/access.ts and origin/providers.ts. */
  faults?: Fault[];
}

/** An HTTP/1.1 server on loopback, written on raw sockets so that it can misbehave. */
export class Origin implements AsyncDisposable {
  /** Every request so far, in order of arrival. */
  readonly requests: OriginRequest[] = [];
  readonly port: number;
  /** Body bytes written, over all replies. */
  bytesSent = 0;
  /** Requests being answered now, including the one that a fault is looking at. */
  active = 0;
  /** The most requests that were answered at once. For an upper bound, see `peakFlowing`. */
  peakActive = 0;
  /** Connections accepted so far. */
  connections = 0;

  readonly #listener: Deno.Listener;
  readonly #link = new Pace();
  readonly #overlap = new Overlap();
  readonly #open = new Map<AbortController, Promise<void>>();
  readonly #accepting: Promise<void>;
  #isClosed = false;

  /** `options` is read on every request, so a test may change it while the origin runs. */
  constructor(listener: Deno.Listener, readonly options: OriginOptions) {
    this.#listener = listener;
    this.port = (listener.addr as Deno.NetAddr).port;
    this.#accepting = this.#accept();
  }

  /** The most throttled replies that were being read at once. */
  get peakFlowing(): number {
    return this.#overlap.peak;
  }

  url(path = "/", host = "127.0.0.1"): string {
    return `${this.options.tls ? "https" : "http"}://${host}:${this.port}${path}`;
  }

  /** Breaks every open connection. */
  dropConnections(): void {
    for (const closer of this.#open.keys()) closer.abort();
  }

  /** Closes, and leaves the port in TIME_WAIT so that no other server comes to answer there. */
  async die(): Promise<void> {
    const before = this.connections;
    using _last = await Deno.connect({ hostname: "127.0.0.1", port: this.port });
    await until("a last connection", () => this.connections > before);
    await this.close();
  }

  /** Stops listening; connections are refused from then on. */
  async close(): Promise<void> {
    if (!this.#isClosed) this.#listener.close();
    this.#isClosed = true;
    await this.#accepting;
    this.dropConnections();
    await Promise.all(this.#open.values());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #accept(): Promise<void> {
    while (!this.#isClosed) {
      const socket = await this.#listener.accept().catch(() => undefined);
      if (!socket) continue;
      if (!this.options.tls) (socket as Deno.TcpConn).setNoDelay(true);
      const closer = new AbortController();
      closer.signal.addEventListener("abort", () => socket.close());
      const served = this.#serve({ socket, closed: closer.signal, link: this.#link }, closer);
      this.#open.set(closer, served.finally(() => this.#open.delete(closer)));
    }
  }

  async #serve(line: Line, closer: AbortController): Promise<void> {
    const connection = this.connections++;
    const heads = requestHeads(line.socket);
    // A read is always pending, so a client that leaves is noticed even during a stall.
    const nextHead = () => heads.next().then(({ value }) => value ?? closer.abort());
    let pending = nextHead();
    for (let head = await pending; head; head = await pending) {
      pending = nextHead();
      if (!await this.#answer(line, parseRequest(head, connection, this.requests.length))) break;
    }
    closer.abort();
    await pending;
  }

  async #answer(line: Line, request: OriginRequest): Promise<boolean> {
    this.requests.push(request);
    this.peakActive = Math.max(this.peakActive, ++this.active);
    const { rate, linkRate = Infinity, delay, framing, dropAfter } = this.options;
    this.#link.rate = linkRate;
    const reply = { rate, delay, framing, dropAfter, ...this.#reply(request, 0) };
    request.status = reply.status;
    const flow = this.#overlap.begin();
    const isReusable = await send(line, reply, request.method === "HEAD", {
      isHeld: () => this.options.hold?.(request, this) ?? false,
      onSent: (bytes) => {
        request.sent += bytes;
        this.bytesSent += bytes;
        flow.wrote();
      },
    }).catch(() => false);
    flow.end();
    this.active--;
    return isReusable && request.headers.get("connection") !== "close";
  }

  #reply(request: OriginRequest, depth: number): Reply {
    const { faults = [], files = {}, headers, ranges = true } = this.options;
    if (depth < faults.length) {
      return faults[depth](request, (passed) => this.#reply(passed, depth + 1), this);
    }
    const file = files[request.path] ?? files[unescape(request.path)];
    if (file === undefined) return errorPage(404);
    if (ranges) return fileReply(request, file, headers);
    return fileReply(without(request, "range"), file, { "accept-ranges": undefined, ...headers });
  }
}

export async function startOrigin(options: OriginOptions = {}): Promise<Origin> {
  const address = { hostname: "127.0.0.1", port: 0 };
  if (!options.tls) return new Origin(Deno.listen(address), { ...options });
  const { cert, key } = await testCertificates();
  return new Origin(Deno.listenTls({ ...address, cert, key }), { ...options });
}
