/** One request, as faults see it and as the origin's log keeps it. */
export interface OriginRequest {
  method: string;
  /** The request target exactly as sent. */
  target: string;
  /** The target without its query, still escaped. */
  path: string;
  query: URLSearchParams;
  headers: Headers;
  /** The asked span; `end` is exclusive, and Infinity when left open. */
  range?: { start: number; end: number };
  /** Counts connections from 0, in the order they were accepted. */
  connection: number;
  /** Counts requests from 0, over all connections. */
  index: number;
  /** `performance.now()` on arrival. */
  time: number;
  /** The status that was answered, once there is one. */
  status?: number;
  /** Body bytes written so far. */
  sent: number;
}

/** Yields the head of each request on a connection until it closes. Requests with a body are not supported. */
export async function* requestHeads(socket: Deno.Conn): AsyncGenerator<string, undefined> {
  const buffer = new Uint8Array(16 * 1024);
  let text = "";
  while (true) {
    const end = text.indexOf("\r\n\r\n");
    if (end >= 0) {
      yield text.slice(0, end);
      text = text.slice(end + 4);
      continue;
    }
    const count = await socket.read(buffer).catch(() => null);
    if (count === null) return;
    text += String.fromCharCode(...buffer.subarray(0, count));
  }
}

export function parseRequest(head: string, connection: number, index: number): OriginRequest {
  const [requestLine, ...lines] = head.split("\r\n");
  const [method, target] = requestLine.split(" ");
  const [path, ...query] = target.split("?");
  const headers = new Headers();
  for (const line of lines) {
    headers.append(line.slice(0, line.indexOf(":")), line.slice(line.indexOf(":") + 1));
  }
  const span = headers.get("range")?.match(/^bytes=(\d+)-(\d*)$/);
  return {
    method,
    target,
    path,
    query: new URLSearchParams(query.join("?")),
    headers,
    range: span ? { start: Number(span[1]), end: span[2] ? Number(span[2]) + 1 : Infinity } : undefined,
    connection,
    index,
    time: performance.now(),
    sent: 0,
  };
}
