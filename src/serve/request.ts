import type { Socket } from "node:net";

/** The longest request line and headers together. */
const MAX_HEAD_BYTES = 16 * 1024;

/** A request's line and headers. A body is never read. */
export interface Request {
  method: string;
  /** As sent: a path, with its query. */
  target: string;
  version: "1.0" | "1.1";
  /** Lower-case names; repeated headers are joined with commas. */
  headers: Map<string, string>;
}

/** Reads one request after another from a connection. */
export class RequestReader {
  readonly #socket: Socket;
  #pending = "";
  #hasEnded = false;
  #wake = (): void => {};

  constructor(socket: Socket) {
    this.#socket = socket;
    socket.on("data", (chunk) => {
      this.#pending += chunk.toString("latin1");
      if (this.#pending.length > MAX_HEAD_BYTES) socket.pause();
      this.#wake();
    });
    const end = (): void => {
      this.#hasEnded = true;
      this.#wake();
    };
    socket.on("end", end).on("close", end);
  }

  /** The next request, the status with which to refuse it, or undefined when the client has finished. */
  async next(): Promise<Request | 400 | 431 | undefined> {
    const blankLine = /\n\r?\n/g;
    for (let searched = 0;;) {
      if (searched === 0) this.#pending = this.#pending.replace(/^[\r\n]+/, "");
      // A TLS handshake has no blank line to wait for.
      if (/^[^A-Za-z]/.test(this.#pending)) return 400;
      blankLine.lastIndex = Math.max(0, searched - 2);
      const end = blankLine.exec(this.#pending);
      if (end && end.index < MAX_HEAD_BYTES) {
        const head = this.#pending.slice(0, end.index);
        this.#pending = this.#pending.slice(blankLine.lastIndex);
        return parseHead(head) ?? 400;
      }
      searched = this.#pending.length;
      if (searched >= MAX_HEAD_BYTES) return 431;
      if (!await this.#more()) return undefined;
    }
  }

  /** Discards what the client still sends, since closing on unread bytes could wipe out the reply. */
  async drain(): Promise<void> {
    do this.#pending = ""; while (await this.#more());
  }

  async #more(): Promise<boolean> {
    if (this.#hasEnded) return false;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      this.#socket.resume();
    });
    return true;
  }
}

/** Whether another request can follow. After one with a body it cannot, so no body is ever taken for a request. */
export function keepsAlive({ version, headers }: Request): boolean {
  const hasBody = headers.has("transfer-encoding") || (headers.get("content-length") ?? "0") !== "0";
  return version === "1.1" && !hasBody && !/\bclose\b/i.test(headers.get("connection") ?? "");
}

function parseHead(head: string): Request | undefined {
  const [first, ...lines] = head.replace(/\r$/, "").split(/\r?\n/);
  const start = /^([A-Za-z]+) ([^ \t\r]+) HTTP\/(1\.[01])$/.exec(first);
  if (!start) return undefined;
  const headers = new Map<string, string>();
  for (const line of lines) {
    const field = /^([\w!#$%&'*+.^`|~-]+):([^\r\0]*)$/.exec(line);
    if (!field) return undefined;
    const name = field[1].toLowerCase();
    const value = field[2].trim();
    headers.set(name, headers.has(name) ? `${headers.get(name)}, ${value}` : value);
  }
  const target = start[2].replace(/^https?:\/\/[^/?]*\/?/i, "/");
  return { method: start[1], target, version: start[3] as Request["version"], headers };
}
