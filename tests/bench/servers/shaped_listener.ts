import { type Content, contentOf, MiB, sliceOf } from "../../support/bytes.ts";
import { type OriginRequest, parseRequest, requestHeads } from "../../support/origin/request.ts";
import { sleep } from "../../support/wait.ts";
import { type Flow, Link } from "./link.ts";
import type { Exchange } from "./traffic.ts";

/** A network path. Rates are in MiB/s, and unlimited when left out. */
export interface Shape {
  /** Milliseconds before each reply; a new connection pays three, for TCP and TLS. */
  roundTrip: number;
  perConnection?: number;
  link?: number;
  /** Every so-manyth connection is 20 times slower. */
  slowEvery?: number;
  /** Requests beyond so many at once get a 503. */
  maxActive?: number;
  /** `perConnection` halves once so many bytes are sent. */
  halveAfter?: number;
}

interface Line {
  socket: Deno.Conn;
  closed: AbortSignal;
  slowness: number;
}

interface Answer {
  status: string;
  headers?: string[];
  body: Content;
}

const NOTHING = contentOf("");
const encoder = new TextEncoder();
let nextConnection = 0;

function answerTo({ range }: OriginRequest, file: Content | undefined): Answer {
  if (!file) return { status: "404 Not Found", body: NOTHING };
  const { size } = file;
  const headers = ["Accept-Ranges: bytes", `ETag: "${size}"`, "Last-Modified: Mon, 01 Jan 2024 00:00:00 GMT"];
  if (!range) return { status: "200 OK", headers, body: file };
  const end = Math.min(range.end, size);
  if (range.start >= end) {
    return {
      status: "416 Range Not Satisfiable",
      headers: [`Content-Range: bytes */${size}`],
      body: NOTHING,
    };
  }
  headers.push(`Content-Range: bytes ${range.start}-${end - 1}/${size}`);
  return { status: "206 Partial Content", headers, body: sliceOf(file, range.start, end) };
}

/** An HTTP/1.1 listener on loopback behind one shaped path. */
export class ShapedListener {
  readonly #listener = Deno.listen({ hostname: "127.0.0.1", port: 0, tcpBacklog: 1024 });
  readonly port = this.#listener.addr.port;
  readonly #link: Link;
  #exchanges: Exchange[] = [];
  #accepted = 0;
  #active = 0;
  #sent = 0;

  constructor(readonly shape: Shape, readonly find: (path: string) => Content | undefined) {
    this.#link = new Link((shape.link ?? Infinity) * MiB);
    this.#accept();
  }

  /** Hands over the log, and starts afresh. */
  takeExchanges(): Exchange[] {
    this.#accepted = this.#sent = 0;
    return this.#exchanges.splice(0);
  }

  async #accept(): Promise<void> {
    for await (const socket of this.#listener) {
      socket.setNoDelay(true);
      this.#serve(socket);
    }
  }

  async #serve(socket: Deno.Conn): Promise<void> {
    const connection = nextConnection++;
    const closer = new AbortController();
    const isSlow = ++this.#accepted % (this.shape.slowEvery ?? Infinity) === 0;
    const line = { socket, closed: closer.signal, slowness: isSlow ? 20 : 1 };
    let replies = Promise.resolve();
    let count = 0;
    // Reading goes on during a reply, so a client that leaves frees its place at once.
    for await (const head of requestHeads(socket)) {
      const request = parseRequest(head, connection, count++);
      replies = replies.then(() => this.#reply(line, request));
    }
    closer.abort();
    socket.close();
  }

  async #reply(line: Line, request: OriginRequest): Promise<void> {
    const { roundTrip, maxActive = Infinity } = this.shape;
    const exchange = { connection: request.connection, start: request.time, end: request.time, sent: 0 };
    this.#exchanges.push(exchange);
    const isAdmitted = this.#active < maxActive;
    if (isAdmitted) this.#active++;
    const { status, headers = [], body }: Answer = isAdmitted
      ? answerTo(request, this.find(request.path))
      : { status: "503 Service Unavailable", body: NOTHING };
    await sleep(roundTrip * (request.index === 0 ? 3 : 1), line.closed);
    const head = [`HTTP/1.1 ${status}`, `Content-Length: ${body.size}`, ...headers, "", ""].join("\r\n");
    try {
      const bytes = encoder.encode(head);
      for (let at = 0; at < bytes.length;) at += await line.socket.write(bytes.subarray(at));
      if (request.method !== "HEAD") await this.#send(line, body, exchange);
    } catch {
      // The client has left, as one does that has taken enough of a range.
    }
    exchange.end = performance.now();
    if (isAdmitted) this.#active--;
  }

  async #send({ socket, closed, slowness }: Line, body: Content, exchange: Exchange): Promise<void> {
    const { perConnection = Infinity, halveAfter = Infinity } = this.shape;
    const flow: Flow = {
      rate: () => perConnection * MiB / slowness / (this.#sent >= halveAfter ? 2 : 1),
      size: body.size,
      granted: 0,
      written: 0,
      onGrant: () => {},
    };
    this.#link.join(flow);
    try {
      while (flow.written < body.size && !closed.aborted) {
        if (flow.written === flow.granted) {
          await new Promise<void>((resolve) => flow.onGrant = resolve);
          continue;
        }
        const count = await socket.write(body.read(flow.written, Math.min(flow.granted, flow.written + MiB)));
        exchange.sent = flow.written += count;
        this.#sent += count;
      }
    } finally {
      this.#link.leave(flow);
    }
  }
}
