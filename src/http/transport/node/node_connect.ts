import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { lookup } from "node:dns/promises";
import type { ClientRequest } from "node:http";
import { EventEmitter, once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { addAbortSignal } from "node:stream";
import type { ConnectionOptions } from "node:tls";
import { LocalError, NetworkError } from "../../../util/errors.ts";
import { messageOf, missingPermission } from "../../../util/local_error.ts";
import { firstToConnect } from "../addresses.ts";
import { forwardPauses, unsupportedRuntime } from "./tls_internals.ts";
import type { Route } from "../transport.ts";
import { bareHost, portOf } from "../../url.ts";

/** The server that a URL names. */
export interface Target {
  /** A name or an address, without brackets. */
  host: string;
  port: number;
  secure: boolean;
  /** The request itself goes to the HTTP proxy, with no tunnel. */
  forwarded: boolean;
}

/** Opens a connection that is ready for a request. Aborting `signal` afterwards has no effect. */
export type Connector = (target: Target, signal: AbortSignal) => Promise<Socket>;

/** Connects along `route`: directly or through its proxy, then with TLS where the target asks for it. */
export function connectorFor(route: Route): Connector {
  let trust: Promise<ConnectionOptions> | undefined;
  const loadTrust = (): Promise<ConnectionOptions> => trust ??= trustOf(route);

  return async (target, signal) => {
    signal.throwIfAborted();
    // A signal given to a socket closes it at any later time, also while it serves another request. So it gets its own.
    const connecting = new AbortController();
    const giveUp = (): void => connecting.abort(signal.reason);
    signal.addEventListener("abort", giveUp);
    try {
      const host = route.address ?? target.host;
      const socket = route.proxy
        ? await throughProxy(new URL(route.proxy), { ...target, host }, loadTrust, connecting.signal)
        : await direct(host, target.port, connecting.signal);
      if (!target.secure) return socket;
      // The client's certificate is for the server alone, never for a proxy.
      const { cert, key } = route.identity ?? {};
      const settings = loadTrust().then((trust) => ({ ...trust, cert, key }));
      return await startTls(socket, target.host, settings, connecting.signal);
    } catch (error) {
      giveUp();
      throw error;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  };
}

async function trustOf({ caCerts, insecure }: Route): Promise<ConnectionOptions> {
  return insecure ? { rejectUnauthorized: false } : (await import("./node_trust.ts")).trustWith(caCerts);
}

function direct(host: string, port: number, signal: AbortSignal): Promise<Socket> {
  return firstToConnect(host, port, (address, attempt) => dial(address, port, attempt), signal);
}

async function dial(host: string, port: number, signal: AbortSignal): Promise<Socket> {
  const socket = connect({
    host,
    port,
    signal,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 60_000,
  });
  // When another of the host's addresses connects first, this socket is aborted, and an unheard error would crash.
  socket.on("error", () => {});
  try {
    await once(socket, "connect");
  } catch (error) {
    // A name with several addresses fails with a list of errors and no message.
    throw error instanceof AggregateError ? error.errors[0] : error;
  }
  return socket;
}

async function startTls(
  socket: Socket,
  host: string,
  trust: Promise<ConnectionOptions>,
  signal: AbortSignal,
): Promise<Socket> {
  // Its failures reach the request through the TLS socket.
  socket.on("error", () => {});
  const tls = await import("node:tls");
  const servername = isIP(host) ? undefined : host;
  const options = { ...await trust, socket, host, servername, ALPNProtocols: ["http/1.1"] };
  signal.throwIfAborted();
  const secured = tls.connect(options).on("error", () => {});
  try {
    await once(secured, "secureConnect", { signal });
    return forwardPauses(secured, socket);
  } catch (error) {
    secured.destroy();
    throw error;
  }
}

async function throughProxy(
  proxy: URL,
  target: Target,
  loadTrust: () => Promise<ConnectionOptions>,
  signal: AbortSignal,
): Promise<Socket> {
  try {
    if (proxy.protocol.startsWith("socks")) return await socksTunnel(proxy, target, signal);
    const secure = proxy.protocol === "https:";
    if (!target.forwarded) return await httpTunnel(proxy, target, secure ? await loadTrust() : {}, signal);
    const host = bareHost(proxy);
    const socket = await direct(host, portOf(proxy), signal);
    return secure ? await startTls(socket, host, loadTrust(), signal) : socket;
  } catch (cause) {
    if (cause instanceof LocalError) throw cause;
    const message = `the proxy ${proxy.host} failed: ${messageOf(cause)}; check its address and credentials`;
    throw missingPermission(cause) ?? new NetworkError("proxy", message, { cause });
  }
}

// The two packages only open the tunnel. haul starts TLS inside it, so certificates get the same check on every route.

async function httpTunnel(
  proxy: URL,
  { host, port }: Target,
  trust: ConnectionOptions,
  signal: AbortSignal,
): Promise<Socket> {
  const { HttpsProxyAgent } = await import("https-proxy-agent");
  const agent = new HttpsProxyAgent(proxy, { ...trust, signal, keepAlive: true });
  let status = 0;
  const events = new EventEmitter().on("proxyConnect", (reply) => status = reply.statusCode);
  const socket = await agent.connect(events as ClientRequest, { host, port, secureEndpoint: false });
  // The package would replay a refusal as if the origin had sent it.
  if (status !== 200) throw new Error(`it answered HTTP ${status}`);
  return socket;
}

async function socksTunnel(proxy: URL, target: Target, signal: AbortSignal): Promise<Socket> {
  const { SocksProxyAgent } = await import("socks-proxy-agent");
  const agent = new SocksProxyAgent(proxy);
  agent.proxy.host = bareHost(proxy);
  const host = agent.shouldLookup ? (await lookup(target.host)).address : target.host;
  signal.throwIfAborted();
  // The package takes no signal and hides its socket until the handshake is over, so a silent proxy would hang haul.
  // When it has no name to look up, it opens that socket before `connect` returns, and node:net announces it.
  Object.assign(agent, { shouldLookup: false });
  let dialled: Socket | undefined;
  const adopt = (message: unknown): void => {
    dialled = addAbortSignal(signal, (message as { socket: Socket }).socket);
  };
  subscribe("net.client.socket", adopt);
  const tunnel = agent.connect(new EventEmitter() as ClientRequest, {
    host,
    port: target.port,
    secureEndpoint: false,
  });
  unsubscribe("net.client.socket", adopt);
  if (dialled) return await tunnel;
  tunnel.then((socket) => socket.destroy(), () => {});
  throw unsupportedRuntime("a connection to a SOCKS proxy cannot be cancelled");
}
