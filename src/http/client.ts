import { VERSION } from "../util/version.ts";
import type { Cookies } from "./auth/cookies.ts";
import { type HeadersInput, settleHeaders } from "./headers/headers.ts";
import { Logins, type LoginScope } from "./auth/logins.ts";
import { type RouteOptions, Routes } from "./transport/routes.ts";
import type { Route, WireRequest } from "./transport/transport.ts";
import { SECRET_NAME, wireUrl } from "./url.ts";

/** What goes into every request. */
export interface ClientOptions extends RouteOptions {
  /** Those that carry secrets are sent only to the origin of the download's own URL. */
  headers?: HeadersInput;
  userAgent?: string;
  referer?: string;
  /** `USER:PASSWORD`, for Basic or Digest authentication. */
  user?: string;
  /** Look up each host in `$NETRC` or `~/.netrc`. */
  netrc?: boolean;
  /** The path of a cookie file in Netscape format. */
  cookies?: string;
  /** The path of PEM certificates to trust beside the usual roots. */
  caCert?: string;
  /** The path of a PEM client certificate. It is presented only to the origin of the download's own URL. */
  cert?: string;
  /** The path of its private key, if that is in another file. */
  key?: string;
}

/** Whose request this is: the download's own URL, and the headers that came with it. */
export interface Access {
  home: URL;
  /** The origin that the run's credentials and client certificate are for. By default that of `home`. */
  credentialOrigin?: string;
  /** Those that carry secrets are sent only to the origin of `home`. */
  headers?: Record<string, string>;
}

/** Puts requests together, giving each origin only the credentials and cookies that are meant for it. */
export class Client {
  readonly routes: Routes;
  readonly #headers: Record<string, string>;
  readonly #logins: Logins;
  #cookies: Cookies | undefined;

  /** Reads the files that the options name. */
  static async create(options: ClientOptions): Promise<Client> {
    const { caCert, cert, key, netrc, cookies } = options;
    if (!(caCert || cert || key || netrc || cookies)) {
      return new Client(options, new Routes(options), new Logins(options.user));
    }
    const files = await import("./settings_files.ts");
    const routes = new Routes(options, {
      caCerts: caCert ? await files.loadAuthorities(caCert) : undefined,
      identity: cert || key ? await files.loadIdentity(cert, key) : undefined,
    });
    const logins = new Logins(options.user, netrc ? await files.loadNetrc() : undefined);
    return new Client(options, routes, logins, cookies ? await files.loadCookies(cookies) : undefined);
  }

  private constructor(options: ClientOptions, routes: Routes, logins: Logins, cookies?: Cookies) {
    this.routes = routes;
    this.#logins = logins;
    this.#cookies = cookies;
    const own: Record<string, string> = { "user-agent": options.userAgent ?? `haul/${VERSION}` };
    if (options.referer) own.referer = options.referer;
    this.#headers = { ...settleHeaders(own), ...settleHeaders(options.headers) };
  }

  /** A request of `url`, which is `access.home` or somewhere it led to. A Digest answer covers the `method`. */
  request(
    url: URL,
    access: Access,
    extra: Record<string, string>,
    method: WireRequest["method"] = "GET",
  ): WireRequest {
    const headers = this.#givenHeaders(url, access, extra);
    const authorization = headers.authorization ?? this.#logins.authorization(method, url, scopeOf(access));
    if (authorization) headers.authorization = authorization;
    const cookies = this.#cookies?.header(url.href);
    if (cookies) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookies}` : cookies;
    return { method, url: wireUrl(url), headers, route: this.route(url, access) };
  }

  /** How `url` is reached. The route has the client certificate only if that is meant for its origin. */
  route(url: URL, { home, credentialOrigin }: Access): Route {
    return this.routes.to(url, credentialOrigin === undefined ? home : new URL(credentialOrigin));
  }

  /** Takes in the challenge of a 401. Returns whether the request is worth sending again. */
  async answerChallenge(url: URL, access: Access, headers: Headers): Promise<boolean> {
    const challenge = headers.get("www-authenticate");
    if (!challenge || "authorization" in this.#givenHeaders(url, access)) return false;
    return await this.#logins.takeChallenge(url, scopeOf(access), challenge);
  }

  /** Keeps the cookies that a reply sets. */
  async remember(url: URL, setCookies: string[]): Promise<void> {
    if (!this.#cookies) {
      const { Cookies } = await import("./auth/cookies.ts");
      this.#cookies ??= new Cookies();
    }
    this.#cookies.store(url.href, setCookies);
  }

  #givenHeaders(url: URL, access: Access, extra?: Record<string, string>): Record<string, string> {
    const { origin } = url;
    const { home, credentialOrigin } = scopeOf(access);
    const own = { ...access.headers, ...extra };
    return {
      ...origin === credentialOrigin ? this.#headers : withoutSecrets(this.#headers),
      ...origin === home.origin ? own : withoutSecrets(own),
    };
  }
}

/** Whether the header `name` may be sent only to the origin that it was given for. */
export function isForOneOrigin(name: string): boolean {
  return SECRET_NAME.test(name) || name.trim().toLowerCase() === "host";
}

function withoutSecrets(headers: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !isForOneOrigin(name)));
}

function scopeOf({ home, credentialOrigin = home.origin }: Access): LoginScope {
  return { home, credentialOrigin };
}
