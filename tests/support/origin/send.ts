import { Buffer } from "node:buffer";
import { KiB } from "../bytes.ts";
import { sleep } from "../wait.ts";
import { Pace } from "./pace.ts";
import type { Reply } from "./reply.ts";

export interface Line {
  socket: Deno.Conn;
  /** Aborts when either side closes. */
  closed: AbortSignal;
  /** The speed limit that all connections share. */
  link: Pace;
}

/** What the origin does for one reply while it is sent. */
export interface Supervisor {
  /** Whether the body is to crawl for now. */
  isHeld(): boolean;
  onSent(bytes: number): void;
}

/** Requests up to this size may be samples that compare sources, not ranges of the download. */
export const SAMPLE_SIZE = 16 * KiB;

const SLICES_A_SECOND = 50;
/** Enough that a held connection never counts as silent, and too little to finish a file. */
const CRAWL = { bytes: 32, pause: 50 };

async function write(socket: Deno.Conn, data: Uint8Array | string): Promise<void> {
  const bytes = typeof data === "string" ? Buffer.from(data, "latin1") : data;
  for (let offset = 0; offset < bytes.length;) offset += await socket.write(bytes.subarray(offset));
}

function headOf({ status, headers, body, framing }: Reply): string {
  const all = {
    date: new Date().toUTCString(),
    "content-length": framing ? undefined : String(body.size),
    "transfer-encoding": framing === "chunked" ? "chunked" : undefined,
    connection: framing === "close" ? "close" : undefined,
    ...headers,
  };
  const lines = Object.entries(all).flatMap(([name, value]) =>
    [value ?? []].flat().map((v) => `${name}: ${v}`)
  );
  return [`HTTP/1.1 ${status} Status`, ...lines, "", ""].join("\r\n");
}

/** Delivers a reply, and tells whether the connection can take another request. */
export async function send(line: Line, reply: Reply, isHead: boolean, { isHeld, onSent }: Supervisor) {
  const { socket, closed, link } = line;
  if (reply.delay) await sleep(reply.delay, closed);
  while (reply.waitFor?.() === false && !closed.aborted) await sleep(10, closed);
  if (reply.hangUp) return false;
  await write(socket, headOf(reply));
  if (isHead) return true;
  if (reply.bodyDelay) await sleep(reply.bodyDelay, closed);

  const own = new Pace(reply.rate);
  const slice = Math.min(256 * KiB, Math.ceil(Math.min(own.rate, link.rate) / SLICES_A_SECOND));
  const crawls = () => reply.body.size !== SAMPLE_SIZE && isHeld();
  const isChunked = reply.framing === "chunked";
  const end = Math.min(reply.body.size, reply.dropAfter ?? Infinity, reply.stallAfter ?? Infinity);
  for (let offset = 0; offset < end;) {
    const count = Math.min(end - offset, crawls() ? CRAWL.bytes : slice);
    const wait = Math.max(own.book(count), link.book(count), crawls() ? CRAWL.pause : 0);
    if (wait >= 1) await sleep(wait, closed);
    if (closed.aborted) return false;
    const bytes = reply.body.read(offset, offset + Math.min(count, crawls() ? CRAWL.bytes : count));
    offset += bytes.length;
    if (isChunked) await write(socket, `${bytes.length.toString(16)}\r\n`);
    await write(socket, bytes);
    if (isChunked) await write(socket, "\r\n");
    onSent(bytes.length);
  }
  if (end < reply.body.size) {
    if (end === reply.stallAfter) await sleep(Infinity, closed);
    return false;
  }
  if (isChunked) await write(socket, "0\r\n\r\n");
  return reply.framing !== "close";
}
