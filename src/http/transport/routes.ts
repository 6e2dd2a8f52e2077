import { UsageError } from "../../util/errors.ts";
import { environment, isGranted } from "../../util/system.ts";
import { isExempt } from "./no_proxy.ts";
import { noQuirks } from "./quirks.ts";
import type { Route } from "./transport.ts";
import { bareHost, portOf } from "../url.ts";

/** The options that decide how a server is reached. */
export interface RouteOptions {
  /** An HTTP or SOCKS5 proxy for all that `no_proxy` does not cover; `""` for none. By default the variables decide. */
  proxy?: string;
  /** Skip the check of servers' certificates. */
  insecure?: boolean;
  /** `HOST:PORT:ADDRESS` entries: connect to that address for that host and port. */
  resolve?: string[];
}

type Certificates = Pick<Route, "caCerts" | "identity">;

/** Chooses the proxy, the address and the certificates for each URL. */
export class Routes {
  readonly #options: RouteOptions;
  readonly #certificates: Certificates;
  readonly #addresses: Map<string, string>;
  readonly #proxy: string | undefined;
  readonly #ownAuthorities = new Map<string, string[]>();
  readonly #known = new Map<string, Route>();

  constructor(options: RouteOptions, certificates: Certificates = {}) {
    this.#options = options;
    this.#certificates = certificates;
    this.#addresses = new Map(options.resolve?.map(parseResolve));
    this.#proxy = options.proxy ? parseProxy(options.proxy, "--proxy") : undefined;
  }

  /** `home` is on the origin that the client certificate was given for. */
  to(url: URL, home: URL = url): Route {
    let route = this.#known.get(url.origin);
    if (!route) {
      const caCerts = this.#ownAuthorities.get(url.origin) ?? this.#certificates.caCerts;
      route = { caCerts, insecure: this.#options.insecure, quirks: noQuirks(), ...this.#pathTo(url) };
      if (this.#known.size > 1000) this.#known.clear();
      this.#known.set(url.origin, route);
    }
    const { identity } = this.#certificates;
    return identity && isHome(url, home) ? { ...route, identity } : route;
  }

  /** Trusts `authorities` too, for the origin of `url` alone. A run has one such list, for the services of AWS. */
  trust(url: URL, authorities: string[]): void {
    this.#ownAuthorities.set(url.origin, [...this.#certificates.caCerts ?? [], ...authorities]);
    this.#known.delete(url.origin);
  }

  #pathTo(url: URL): Pick<Route, "proxy" | "address"> {
    const port = portOf(url);
    const address = this.#addresses.get(`${url.hostname}:${port}`) ?? this.#addresses.get(`*:${port}`);
    const name = [`${url.protocol.slice(0, -1)}_proxy`, "all_proxy"].find(variable);
    if (!this.#proxy && (address || !name)) return { address };
    const isDirect = this.#options.proxy === "" || isExempt(variable("no_proxy") ?? "", url);
    const proxy = isDirect ? undefined : this.#proxy ?? parseProxy(variable(name!)!, name!.toUpperCase());
    // `fetch` reads the variables too, by other rules. Naming an address keeps it from overruling this choice.
    const agrees = isDirect ? !name || fetchSurelyExempts(url) : !isExempt(fetchExemptions(), url);
    return { proxy, address: address ?? (agrees ? undefined : bareHost(url)) };
  }
}

/** A move from `http://HOST` to `https://HOST` stays at home. */
function isHome(url: URL, home: URL): boolean {
  return url.origin === home.origin || (!home.port && url.origin === `https://${home.hostname}`);
}

/** The lower-case name comes first, as in curl and wget. */
function variable(name: string): string | undefined {
  return environment(name) ?? environment(name.toUpperCase());
}

/** `fetch` prefers the upper-case name, even if its value is empty. */
function fetchExemptions(): string {
  const upper = isGranted({ name: "env", variable: "NO_PROXY" }) ? Deno.env.get("NO_PROXY") : undefined;
  return upper ?? environment("no_proxy") ?? "";
}

/** Counts only the plain entries that `fetch` is known to read as we do. */
function fetchSurelyExempts(url: URL): boolean {
  const isPlain = (entry: string): boolean => /^\s*[a-z\d./-]*[a-z\d]\s*$/.test(entry);
  return !url.hostname.endsWith(".") && isExempt(fetchExemptions().split(",").filter(isPlain).join(), url);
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
