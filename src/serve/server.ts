import { once } from "node:events";
import { type AddressInfo, createServer, type Server as Listener, type Socket } from "node:net";
import { createSecureContext, TLSSocket } from "node:tls";
import { type HaulError, LocalError, UsageError } from "../util/errors.ts";
import { forwardPauses } from "../http/transport/node/tls_internals.ts";
import { deniedAccess } from "../util/local_error.ts";
import { every } from "../util/timers.ts";
import { type Address, authorityOf } from "./address.ts";
import type { Identity } from "./certificate.ts";
import { Connection, type Observer } from "./connection.ts";
import type { Site } from "./site.ts";

const MAX_CONNECTIONS = 1024;

export interface ServerOptions {
  address: Address;
  site: Site;
  /** Serves https with this. */
  identity?: Identity;
  observer?: Observer;
}

/** A listening server. */
export interface Server {
  port: number;
  /** Stops listening and breaks off the replies in flight. */
  close(): Promise<void>;
}

/**
 * Starts an HTTP/1.1 server. It is written on node:net because `Deno.serve` negotiates HTTP/2, which puts all of a
 * client's ranges on one connection; `Deno.listenTls` cannot turn off Nagle's algorithm, which adds 40 ms to a small
 * file; and node:https needs `forwardPauses` between its layers.
 */
export async function startServer({ address, site, identity, observer }: ServerOptions): Promise<Server> {
  const secureContext = identity && createSecureContext(identity);
  const secure = (tcp: Socket): Socket =>
    forwardPauses(new TLSSocket(tcp, { isServer: true, secureContext, ALPNProtocols: ["http/1.1"] }), tcp);
  const open = new Map<Connection, Promise<unknown>>();
  let ranOutOfDescriptors = false;
  const watcher: Observer = {
    began(exchange): void {
      ranOutOfDescriptors ||= exchange.status === 503;
      observer?.began(exchange);
    },
    ended: (exchange) => observer?.ended(exchange),
  };
  const accept = (tcp: Socket): void => {
    tcp.on("error", () => {});
    const connection = new Connection(identity ? secure(tcp) : tcp);
    const served = connection.serve(
      open.size < MAX_CONNECTIONS ? site : undefined,
      identity ? "https" : "http",
      watcher,
    );
    open.set(connection, served.then(() => open.delete(connection)));
  };
  const listen = (port: number): Listener =>
    createServer({ allowHalfOpen: true, noDelay: true }, accept)
      .on("error", () => ranOutOfDescriptors = true)
      .listen({ host: address.hostname, port, backlog: MAX_CONNECTIONS });

  // node:net would throw this where it cannot be caught.
  const host = authorityOf(address);
  if (Deno.permissions.requestSync({ name: "net", host }).state !== "granted") {
    throw deniedAccess("net", `"${host}"`);
  }
  let listener: Listener;
  try {
    await once(listener = listen(address.port), "listening");
  } catch (error) {
    throw listenError(error, address);
  }
  const { port } = listener.address() as AddressInfo;
  const stopSweeping = every(1000, () => {
    for (const connection of open.keys()) connection.closeIfOverdue();
    if (!ranOutOfDescriptors) return;
    // Deno's listener stops accepting, without an error, after an accept that found no descriptor.
    ranOutOfDescriptors = false;
    listener.close();
    listener = listen(port);
  });

  return {
    port,
    async close(): Promise<void> {
      stopSweeping();
      const closed = new Promise((resolve) => listener.close(resolve));
      for (const connection of open.keys()) connection.close();
      await Promise.all([closed, ...open.values()]);
    },
  };
}

function listenError(cause: unknown, address: Address): HaulError {
  const where = `cannot listen on ${authorityOf(address)}`;
  const { code } = cause as { code?: string };
  if (code === "EADDRINUSE") {
    return new LocalError("locked", `${where}: the port is in use; choose another with --listen`, { cause });
  }
  if (code === "EACCES") {
    return new LocalError("permission", `${where}: permission denied; choose a port above 1023`, { cause });
  }
  return new UsageError(`${where} (${code}); give --listen an address of this machine`, { cause });
}
