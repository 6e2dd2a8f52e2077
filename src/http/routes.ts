import { UsageError } from "../util/errors.ts";
import { environment } from "../util/system.ts";
import type { Route } from "./transport.ts";
import { bareHost, portOf } from "./url.ts";

/** The options that decide how a server is reached. */
export interface RouteOptions {
  /** An HTTP or SOCKS5 proxy for every request; `""` for none. By default the proxy variables decide. */
  proxy?: string;
  /** Skip the check of servers' certificates. */
  insecure?: boolean;
  /** `HOST:PORT:ADDRESS` entries: connect to that address for that host and port. */
  resolve?: string[];
}

/** Chooses the proxy or address for each URL. */
export class Routes {
  readonly #options: RouteOptions;
  readonly #caCerts: string[] | undefined;
  readonly #addresses: Map<string, string>;
  readonly #proxy: string | undefined;
  readonly #known = new Map<string, Route>();

  constructor(options: RouteOptions, caCerts: string[] | undefined) {
    this.#options = options;
    this.#caCerts = caCerts;
    this.#addresses = new Map(options.resolve?.map(parseResolve));
    this.#proxy = options.proxy ? parseProxy(options.proxy, "--proxy") : undefined;
  }

  to(url: URL): Route {
    let route = this.#known.get(url.origin);
    if (!route) {
      route = { caCerts: this.#caCerts, insecure: this.#options.insecure, ...this.#pathTo(url) };
      if (this.#known.size > 1000) this.#known.clear();
      this.#known.set(url.origin, route);
    }
    return route;
  }

  #pathTo(url: URL): Pick<Route, "proxy" | "address"> {
    const port = portOf(url);
    const address = this.#addresses.get(`${url.hostname}:${port}`) ?? this.#addresses.get(`*:${port}`);
    if (this.#proxy || address) return { proxy: this.#proxy, address };
    const name = [`${url.protocol.slice(0, -1)}_proxy`, "all_proxy"].find(variable);
    if (!name) return {};
    // `fetch` reads the proxy variables too. Naming the address keeps it from overruling what it cannot parse.
    const forcedDirect = { address: bareHost(url) };
    if (this.#options.proxy === "") return forcedDirect;
    const exception = variable("no_proxy")?.split(",").find((entry) =>
      covers(entry.trim().toLowerCase(), url)
    );
    if (exception === undefined) return { proxy: parseProxy(variable(name)!, name.toUpperCase()) };
    return /^\s*[a-z\d./-]+\s*$/.test(exception) ? {} : forcedDirect;
  }
}

function variable(name: string): string | undefined {
  return environment(name.toUpperCase()) ?? environment(name);
}

/** Whether a `NO_PROXY` entry (`*`, a domain, an address or an IPv4 block, perhaps with a port) covers `url`. */
function covers(entry: string, url: URL): boolean {
  if (entry === "*" || entry === bareHost(url)) return true;
  const block = /^([\d.]+)\/(\d+)$/.exec(entry);
  if (block) {
    const network = (address: string): number =>
      Math.floor(
        address.split(".").reduce((sum, part) => sum * 256 + Number(part), 0) / 2 ** (32 - +block[2]),
      );
    return network(block[1]) === network(url.hostname);
  }
  const [, domain, port] = /^(?:\*?\.)?(.*?)(?::(\d+))?$/s.exec(entry)!;
  if (!domain || (port && Number(port) !== portOf(url))) return false;
  return url.hostname === domain || url.hostname.endsWith(`.${domain}`);
}

function parseProxy(text: string, origin: string): string {
  const url = URL.parse(text.includes("://") ? text : `http://${text}`);
  if (url?.hostname && /^(https?|socks5h?):$/.test(url.protocol)) return url.href;
  throw new UsageError(`${origin} is not a usable proxy; write http://HOST:PORT or socks5://HOST:PORT`);
}

function parseResolve(entry: string): [string, string] {
  const match = /^([^:\s]+):(\d{1,5}):\[?([\w.:-]+)\]?$/.exec(entry.trim());
  if (!match) {
    throw new UsageError(`--resolve ${entry} is not HOST:PORT:ADDRESS, like example.com:443:192.0.2.1`);
  }
  return [`${match[1].toLowerCase()}:${Number(match[2])}`, match[3]];
}
