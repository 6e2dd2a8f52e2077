import { FetchTransport, isBeyondFetch, suitsFetch } from "./fetch/fetch_transport.ts";
import { networkError } from "./network_error.ts";
import { addQuirk, hasQuirk } from "./quirks.ts";
import { withoutRepeats } from "../headers/repeated_headers.ts";
import type { Transport, WireReply, WireRequest } from "./transport.ts";

/** One thread's way to the network: `fetch` wherever it can serve the origin, else the Node transport. */
export class Wire implements Transport {
  readonly #fetch = new FetchTransport();
  #second: Promise<Transport> | undefined;

  /** Failures are haul's own errors. */
  async send(request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    try {
      return withoutRepeats(await this.#sendEitherWay(request, signal));
    } catch (error) {
      throw networkError(error, request);
    }
  }

  /** Requests under way go on, and later ones connect anew. */
  close(): void {
    this.#fetch.close();
    this.#second?.then((transport) => transport.close(), () => {});
  }

  async #sendEitherWay(request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    const { quirks } = request.route;
    // `fetch` unpacks the reply to a request that accepts gzip and has no Range, and leaves its headers as they were.
    const { range, "accept-encoding": accepted = "" } = request.headers;
    const wouldBeUnpacked = !range && accepted.includes("gzip");
    if (!wouldBeUnpacked && suitsFetch(request) && !hasQuirk(quirks, "needs second transport")) {
      try {
        return await this.#fetch.send(request, signal);
      } catch (error) {
        if (signal.aborted || !isBeyondFetch(error)) throw error;
      }
    }
    this.#second ??= import("./node/node_transport.ts").then((module) => module.createNodeTransport());
    const reply = await (await this.#second).send(request, signal);
    // Noted only after a success. A hotel's login page also fails `fetch`, and must not slow this origin for the whole run.
    if (!wouldBeUnpacked) addQuirk(quirks, "needs second transport");
    return reply;
  }
}
