const REASONS = {
  200: "OK",
  206: "Partial Content",
  301: "Moved Permanently",
  304: "Not Modified",
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  412: "Precondition Failed",
  416: "Range Not Satisfiable",
  431: "Request Header Fields Too Large",
  500: "Internal Server Error",
  503: "Service Unavailable",
};

export type Status = keyof typeof REASONS;

/** What to answer. Without a `content-length` header the body is sent in chunks. */
export interface Reply {
  status: Status;
  headers: Record<string, string>;
  /** Each piece is valid until the next is asked for. */
  body?: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  /** Frees what the body reads from, whether or not it was sent. */
  close?(): void;
}

/** A reply of plain text, by default the status in words. */
export function textReply(
  status: Status,
  headers: Record<string, string> = {},
  text = `${status} ${REASONS[status]}\n`,
): Reply {
  const bytes = new TextEncoder().encode(text);
  const described = { "content-type": "text/plain; charset=utf-8", "content-length": String(bytes.length) };
  return { status, headers: { ...described, ...headers }, body: [bytes] };
}

/** The status line and headers, as they go on the wire. */
export function headOf(status: Status, headers: Record<string, string>): string {
  const all = { date: new Date().toUTCString(), "x-content-type-options": "nosniff", ...headers };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return `HTTP/1.1 ${status} ${REASONS[status]}\r\n${lines.join("")}\r\n`;
}
