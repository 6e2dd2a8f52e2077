import type { ClientRequest } from "node:http";
import { NodeAgent } from "./node_agent.ts";
import { bodyOf } from "./node_body.ts";
import type { Transport, WireReply, WireRequest } from "../transport.ts";

/** A transport on node:http, for the routes and servers that `fetch` cannot handle. */
export function createNodeTransport(): Transport {
  const agent = new NodeAgent();
  return {
    async send(wire: WireRequest, signal: AbortSignal): Promise<WireReply> {
      while (true) {
        signal.throwIfAborted();
        const request = agent.request(wire.method ?? "GET", wire, signal);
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
