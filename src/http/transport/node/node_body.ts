import type { ClientRequest, IncomingMessage } from "node:http";
import { onTruncation } from "./tls_internals.ts";

const DEFAULT_READ_BYTES = 64 * 1024;
const MAX_TRACKED_BUFFERS = 2048;

/** The body of `response` as a byte stream that reads the socket only as fast as it is read itself. */
export function bodyOf(
  request: ClientRequest,
  response: IncomingMessage,
  headers: Headers,
  signal: AbortSignal,
): ReadableStream<Uint8Array> | null {
  if (response.statusCode === 204 || response.statusCode === 304 || headers.get("content-length") === "0") {
    response.resume();
    return null;
  }
  let unread: Uint8Array | null = null;
  let failure: Error | undefined;
  let wake = (): void => {};
  const fail = (cause: Error): void => {
    if (!response.complete) failure ??= new Error("the connection broke before the body's end", { cause });
    wake();
  };
  // If the reply states no length, a reset is reported only on the request, and the response ends as if complete.
  request.on("error", fail);
  if ("encrypted" in response.socket && !headers.has("content-length") && !headers.has("transfer-encoding")) {
    onTruncation(response.socket, () => fail(new Error("TLS ended without its closing message")));
  }
  response.on("error", fail).on("readable", () => wake()).on("end", () => wake());

  // Left to the garbage collector, read buffers pile up to 200 MB; so they are freed once their bytes are copied.
  const spent: ArrayBuffer[] = [];
  const track = ({ buffer, length }: Uint8Array): void => {
    if (length === buffer.byteLength && spent.length < MAX_TRACKED_BUFFERS) spent.push(buffer as ArrayBuffer);
  };
  const { socket } = response;
  const trackWire = (chunk: Uint8Array): void => response.complete ? undefined : track(chunk);
  socket.on("data", trackWire);
  const nextChunk = (): Uint8Array | null => {
    if (response.readableLength === 0) {
      for (const buffer of spent.splice(0)) buffer.detached || buffer.transfer(0);
    }
    const chunk = response.read();
    if (chunk) track(chunk);
    return chunk;
  };

  let abort: () => void;
  let stopped = false;
  const stop = (): void => {
    stopped = true;
    socket.off("data", trackWire);
    signal.removeEventListener("abort", abort);
    // A body that has arrived whole leaves its connection fit for another request.
    if (response.complete) { while (response.read() !== null); }
    else request.destroy();
    wake();
  };

  return new ReadableStream({
    type: "bytes",
    autoAllocateChunkSize: DEFAULT_READ_BYTES,
    start(controller): void {
      abort = (): void => {
        controller.error(signal.reason);
        stop();
      };
      signal.addEventListener("abort", abort);
    },
    async pull(controller): Promise<void> {
      while (!stopped && !(unread ??= nextChunk())) {
        if (failure || response.readableEnded) {
          stop();
          if (failure) throw failure;
          controller.close();
          return controller.byobRequest?.respond(0);
        }
        await new Promise<void>((resolve) => wake = resolve);
      }
      const room = controller.byobRequest?.view as Uint8Array | undefined;
      if (stopped || !unread || !room) return;
      // Copied, because enqueueing would detach a buffer that node:http may share between chunks.
      const count = Math.min(room.length, unread.length);
      room.set(unread.subarray(0, count));
      unread = count < unread.length ? unread.subarray(count) : null;
      controller.byobRequest!.respond(count);
    },
    cancel: stop,
  });
}
