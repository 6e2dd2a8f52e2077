import { NetworkError } from "../errors.ts";
import { formatDuration } from "../text/units.ts";
import type { Route } from "./transport.ts";
import { bareHost, portOf } from "./url.ts";

/**
 * Calls `fail` if no connection can be made within `timeout`. `fetch` does not say when it has connected, so once
 * half the time has passed without a reply, a bare connection tells a host that is out of reach from a server
 * that is thinking. Returns the function that ends the watch.
 */
export function watchConnect(
  url: URL,
  route: Route,
  timeout: number,
  fail: (error: Error) => void,
): () => void {
  let probe: AbortController | undefined;
  let timer = setTimeout(() => {
    const peer = route.proxy ? new URL(route.proxy) : url;
    const hostname = (!route.proxy && route.address) || bareHost(peer);
    const name = route.proxy ? `the proxy ${peer.host}` : peer.host;
    const message = `cannot connect to ${name} within ${formatDuration(timeout)}; ` +
      "check the network or raise --connect-timeout";
    timer = setTimeout(() => fail(new NetworkError("timeout", message)), timeout / 2);
    probe = new AbortController();
    Deno.connect({ hostname, port: portOf(peer), signal: probe.signal })
      .then((connection) => connection.close(), () => {})
      .finally(() => clearTimeout(timer));
  }, timeout / 2);
  return () => {
    clearTimeout(timer);
    probe?.abort();
  };
}
