import { networkError } from "./network_error.ts";
import type { Route, Transport, WireReply, WireRequest } from "./transport.ts";

/** One thread's way to the network: `fetch` wherever it can serve the route, else the Node transport. */
export class Wire implements Transport {
  readonly #clients = new Map<string, Deno.HttpClient>();
  #fallback: Promise<Transport> | undefined;

  /** Failures are haul's own errors. */
  async send(request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    const { method, url, headers, route } = request;
    try {
      if (!suitsFetch(request)) {
        this.#fallback ??= import("./node_transport.ts").then((module) => module.createNodeTransport());
        return await (await this.#fallback).send(request, signal);
      }
      return await fetch(url, {
        method,
        headers,
        signal,
        redirect: "manual",
        client: this.#clientFor(route),
      });
    } catch (error) {
      throw networkError(error, request);
    }
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
    this.#clients.clear();
    this.#fallback?.then((transport) => transport.close(), () => {});
  }

  #clientFor({ proxy, caCerts }: Route): Deno.HttpClient {
    let client = this.#clients.get(proxy ?? "");
    if (!client) {
      // HTTP/2 would put every range on one socket.
      client = Deno.createHttpClient({ http2: false, allowHost: true, caCerts, proxy: proxyOption(proxy) });
      this.#clients.set(proxy ?? "", client);
    }
    return client;
  }
}

function suitsFetch({ url, route }: WireRequest): boolean {
  if (route.address) return false;
  // `fetch` would send an HTTP proxy's password through the tunnel to the server as well.
  const hasProxyLogin = /^https?:.*@/.test(route.proxy ?? "");
  return !url.startsWith("https:") || !(route.insecure || hasProxyLogin);
}

function proxyOption(proxy: string | undefined): Deno.Proxy | undefined {
  if (!proxy) return undefined;
  const { protocol, host, username, password } = new URL(proxy);
  const basicAuth = username ? { username: unescaped(username), password: unescaped(password) } : undefined;
  return {
    transport: protocol.startsWith("socks") ? "socks5" : "http",
    url: `${protocol}//${host}`,
    basicAuth,
  };
}

function unescaped(text: string): string {
  return decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, "%25"));
}
