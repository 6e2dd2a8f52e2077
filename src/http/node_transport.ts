import type { ClientRequest, IncomingMessage } from "node:http";
import { NodeAgent } from "./node_agent.ts";
import type { Transport, WireReply, WireRequest } from "./transport.ts";

const DEFAULT_READ_BYTES = 64 * 1024;

/** A transport on node:http, for what `fetch` cannot do: skip the certificate check, or dial another address. */
export function createNodeTransport(): Transport {
  const agent = new NodeAgent();
  return {
    async send(wire: WireRequest, signal: AbortSignal): Promise<WireReply> {
      while (true) {
        signal.throwIfAborted();
        const request = agent.request("GET", wire, signal);
        try {
          return await exchange(request, signal);
        } catch (error) {
          // A server may close an idle connection just as it is used again.
          const { code } = error as { code?: string };
          if (!request.reusedSocket || (code !== "ECONNRESET" && code !== "EPIPE")) throw error;
        }
      }
    },
    close: (): void => agent.close(),
  };
}

function exchange(request: ClientRequest, signal: AbortSignal): Promise<WireReply> {
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(signal.reason);
      request.destroy();
    };
    const release = (): void => signal.removeEventListener("abort", abort);
    signal.addEventListener("abort", abort);
    request.on("error", reject).on("close", () => {
      release();
      reject(new Error("the connection closed without a reply"));
    });
    request.on("response", (response) => {
      release();
      try {
        const headers = new Headers();
        const raw = response.rawHeaders;
        for (let index = 0; index < raw.length; index += 2) headers.append(raw[index], raw[index + 1]);
        resolve({ status: response.statusCode!, headers, body: bodyOf(request, response, headers, signal) });
      } catch (error) {
        reject(error);
        request.destroy();
      }
    });
    request.end();
  });
}

function bodyOf(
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
  // Without a length, a reset shows only on the request, and the response then ends as if it were whole.
  request.on("error", fail);
  response.on("error", fail).on("readable", () => wake()).on("end", () => wake());

  let abort: () => void;
  let stopped = false;
  const stop = (): void => {
    stopped = true;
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
      while (!stopped && !(unread ??= response.read())) {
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
