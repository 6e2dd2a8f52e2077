import { NetworkError } from "../../util/errors.ts";
import { abortable, onAbort } from "../../util/system.ts";
import { formatDuration } from "../../text/units.ts";
import type { Route } from "./transport.ts";
import { bareHost, portOf } from "../url.ts";

/**
 * `fetch` does not say when it has connected. So once half the connect timeout has passed without a reply, this opens
 * a connection of its own. If that succeeds, the server is only slow to reply, and the connect timeout does not apply.
 */
export class ConnectWatch {
  readonly #url: URL;
  readonly #route: Route;
  readonly #timeout: number;
  #probe: AbortController | undefined;
  #isAnswered = false;

  constructor(url: URL, route: Route, timeout: number) {
    this.#url = url;
    this.#route = route;
    this.#timeout = timeout;
  }

  /** The failure, if a request that has waited `elapsed` milliseconds has timed out connecting. */
  check(elapsed: number): NetworkError | undefined {
    if (this.#isAnswered || elapsed < this.#timeout / 2) return undefined;
    const { proxy, address } = this.#route;
    const peer = proxy ? new URL(proxy) : this.#url;
    if (!this.#probe) {
      this.#probe = new AbortController();
      this.#connect((!proxy && address) || bareHost(peer), peer, this.#probe.signal)
        .catch(() => {}).finally(() => this.#isAnswered = true);
    } else if (elapsed >= this.#timeout) {
      const within = `${proxy ? "the proxy " : ""}${peer.host} within ${formatDuration(this.#timeout)}`;
      return new NetworkError(
        "timeout",
        `cannot connect to ${within}; check the network or raise --connect-timeout`,
      );
    }
    return undefined;
  }

  end(): void {
    this.#probe?.abort();
  }

  /** A refused connection or a bad certificate also shows that the host can be reached. */
  async #connect(hostname: string, peer: URL, signal: AbortSignal): Promise<void> {
    const { firstToConnect } = await import("./addresses.ts");
    const port = portOf(peer);
    const plain = await firstToConnect(
      hostname,
      port,
      (address, attempt) => dial(address, port, attempt),
      signal,
    );
    if (peer.protocol !== "https:") return plain.close();
    using secure = await Deno.startTls(plain, { hostname: bareHost(peer) });
    await abortable(secure.handshake(), signal);
  }
}

async function dial(hostname: string, port: number, signal: AbortSignal): Promise<Deno.TcpConn> {
  const connection = await Deno.connect({ hostname, port, signal });
  // Unlike `close`, this does not throw for a connection that is closed already or has gone over to TLS.
  onAbort(signal, () => connection[Symbol.dispose]());
  return connection;
}
