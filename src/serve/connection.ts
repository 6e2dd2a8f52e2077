import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { authorityOf } from "./address.ts";
import { headOf, type Reply, textReply } from "./reply.ts";
import { keepsAlive, type Request, RequestReader } from "./request.ts";
import { answer, type Site } from "./site.ts";

/** Milliseconds that a client may take to send a request, to take more of a reply, and to hang up after the last. */
const TIMEOUTS = { request: 60_000, reply: 600_000, hangUp: 2000 };
/** A first piece up to this size shares a packet with the headers. */
const JOINED_BYTES = 64 * 1024;

/** One request and how far its reply has come. */
export interface Exchange {
  client: string;
  request: Request;
  /** On the clock of `performance.now()`. */
  started: number;
  status: number;
  /** Bytes of the body written so far. */
  sent: number;
  isComplete: boolean;
}

/** Is told of each request as it begins and ends. */
export interface Observer {
  began(exchange: Exchange): void;
  ended(exchange: Exchange): void;
}

/** Answers the requests of one client in turn. */
export class Connection {
  readonly #socket: Socket;
  readonly #reader: RequestReader;
  #deadline = Infinity;
  #endWrite: (error?: Error | null) => void = () => {};

  constructor(socket: Socket) {
    this.#socket = socket;
    this.#reader = new RequestReader(socket);
    socket.on("error", () => this.close()).on("close", () => this.close());
  }

  /** Resolves when the connection is closed. Without a `site` the server is full, and says so. */
  async serve(site: Site | undefined, scheme: string, observer: Observer): Promise<void> {
    try {
      const { localAddress: hostname = "", localPort: port = 0 } = this.#socket;
      const local = `${scheme}://${authorityOf({ hostname, port })}`;
      for (let staysOpen = true; staysOpen;) {
        this.#allow(site ? TIMEOUTS.request : TIMEOUTS.hangUp);
        const request = await this.#reader.next();
        if (request === undefined) return;
        this.#allow(TIMEOUTS.reply);
        if (typeof request === "number" || !site) {
          const refusal = typeof request === "number"
            ? textReply(request)
            : textReply(503, { "retry-after": "1" });
          await this.#send(refusal, false);
          break;
        }
        staysOpen = keepsAlive(request);
        await this.#exchange(request, await answer(site, request, local), staysOpen, observer);
      }
      this.#allow(TIMEOUTS.hangUp);
      this.#socket.end();
      await this.#reader.drain();
    } catch {
      // The client left or the file failed midway: breaking the connection is the only answer that is left.
    } finally {
      this.close();
    }
  }

  /** Closes the connection if its client has kept it waiting for too long. */
  closeIfOverdue(): void {
    if (performance.now() > this.#deadline) this.close();
  }

  close(): void {
    this.#socket.destroy();
    this.#endWrite(new Error("the connection is closed"));
  }

  async #exchange(request: Request, reply: Reply, staysOpen: boolean, observer: Observer): Promise<void> {
    const client = this.#socket.remoteAddress ?? "?";
    const exchange = {
      client,
      request,
      started: performance.now(),
      status: reply.status,
      sent: 0,
      isComplete: false,
    };
    observer.began(exchange);
    try {
      await this.#send(reply, staysOpen, exchange);
      exchange.isComplete = true;
    } finally {
      reply.close?.();
      observer.ended(exchange);
    }
  }

  async #send({ status, headers, body }: Reply, staysOpen: boolean, exchange?: Exchange): Promise<void> {
    const isChunked = body && !headers["content-length"] && exchange?.request.version === "1.1";
    const framing = {
      ...(isChunked && { "transfer-encoding": "chunked" }),
      ...(!staysOpen && { connection: "close" }),
    };
    let prefix = headOf(status, { ...headers, ...framing });
    if (body && exchange?.request.method !== "HEAD") {
      for await (const piece of body) {
        if (isChunked) prefix += `${piece.length.toString(16)}\r\n`;
        if (prefix && piece.length <= JOINED_BYTES) {
          await this.#write(Buffer.concat([Buffer.from(prefix), piece]));
        } else {
          if (prefix) await this.#write(Buffer.from(prefix));
          await this.#write(piece);
        }
        if (exchange) exchange.sent += piece.length;
        prefix = isChunked ? "\r\n" : "";
      }
      if (isChunked) prefix += "0\r\n\r\n";
    }
    await this.#write(Buffer.from(prefix));
  }

  async #write(bytes: Uint8Array): Promise<void> {
    if (bytes.length === 0) return;
    await new Promise<void>((resolve, reject) => {
      this.#endWrite = (error) => error ? reject(error) : resolve();
      this.#socket.write(bytes, this.#endWrite);
    });
    this.#allow(TIMEOUTS.reply);
  }

  #allow(milliseconds: number): void {
    this.#deadline = performance.now() + milliseconds;
  }
}
