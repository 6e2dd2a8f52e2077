import { Agent, type ClientRequest, request, type RequestOptions } from "node:http";
import type { Duplex } from "node:stream";
import { connectorFor, type Target } from "./node_connect.ts";
import { MAX_HEAD_BYTES, mendNextHead } from "./sloppy_head.ts";
import type { Route, WireRequest } from "../transport.ts";
import { authorizationIn, bareHost, portOf } from "../../url.ts";

/** What `fetch` adds to a request. Some firewalls refuse one without them. */
const USUAL_HEADERS = { accept: "*/*", "accept-language": "*" };

interface AgentOptions extends RequestOptions {
  target: Target;
  abandoned: AbortSignal;
}

/** Makes node:http requests along a route, and keeps their connections for the next one. */
export class NodeAgent {
  #agents = new Map<string, Agent>();

  /** Begins a request, to be written and ended by the caller. Aborting `signal` breaks off connecting. */
  request(method: string, wire: WireRequest, signal: AbortSignal): ClientRequest {
    const url = new URL(wire.url);
    const secure = url.protocol === "https:";
    const target: Target = {
      host: bareHost(url),
      port: portOf(url),
      secure,
      // Many proxies allow CONNECT to port 443 only, so plain HTTP is handed to them as a whole URL.
      forwarded: !secure && (wire.route.address ?? bareHost(url)) === bareHost(url) &&
        /^https?:/i.test(wire.route.proxy ?? ""),
    };
    const proxyLogin = target.forwarded && authorizationIn(new URL(wire.route.proxy!));
    const options: AgentOptions = {
      agent: this.#agentFor(wire.route, secure),
      method,
      host: target.host,
      port: target.port,
      path: (target.forwarded ? url.origin : "") + url.pathname + url.search,
      headers: {
        host: url.host,
        ...USUAL_HEADERS,
        ...wire.headers,
        ...(proxyLogin && { "proxy-authorization": proxyLogin }),
      },
      maxHeaderSize: MAX_HEAD_BYTES,
      // As lenient about a body's framing as fetch.
      insecureHTTPParser: true,
      target,
      abandoned: signal,
    };
    const outgoing = request(options).on("socket", mendNextHead);
    // `fetch` sends no Connection header, and both transports must send the same request. HTTP/1.1 keeps alive by default.
    if (!wire.headers.connection) outgoing.removeHeader("connection");
    return outgoing;
  }

  /** Closes idle connections now, and busy ones when their reply has ended. */
  close(): void {
    for (const agent of this.#agents.values()) {
      agent.maxFreeSockets = 0;
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    }
    this.#agents.clear();
  }

  /** An agent for each route, so that no request gets a connection with another check or client certificate. */
  #agentFor(route: Route, secure: boolean): Agent {
    const key = JSON.stringify([
      secure,
      route.insecure,
      route.proxy,
      route.address,
      route.caCerts,
      route.identity,
    ]);
    let agent = this.#agents.get(key);
    if (!agent) this.#agents.set(key, agent = createAgent(route));
    return agent;
  }
}

function createAgent(route: Route): Agent {
  const connect = connectorFor(route);
  return Object.assign(new Agent({ keepAlive: true }), {
    createConnection(options: AgentOptions, done: (error: Error | null, socket?: Duplex) => void): void {
      connect(options.target, options.abandoned).then((socket) => done(null, socket), done);
    },
  });
}
