import { UsageError } from "../util/errors.ts";
import { environment, IS_WINDOWS, readInputFile } from "../util/system.ts";
import { VERSION } from "../util/version.ts";
import type { Cookies } from "./cookies.ts";
import { type HeadersInput, settleHeaders } from "./headers.ts";
import type { NetrcLookup } from "./netrc.ts";
import { type RouteOptions, Routes } from "./routes.ts";
import type { WireRequest } from "./transport.ts";
import { authorizationIn, basicAuthorization, SECRET_NAME, wireUrl } from "./url.ts";

const MAX_SETTINGS_FILE = 16 << 20;

/** What goes into every request. */
export interface ClientOptions extends RouteOptions {
  /** Those that carry secrets are sent only to the origin of the download's own URL. */
  headers?: HeadersInput;
  userAgent?: string;
  referer?: string;
  /** `USER:PASSWORD`, for Basic authentication. */
  user?: string;
  /** Look up each host in `$NETRC` or `~/.netrc`. */
  netrc?: boolean;
  /** The path of a cookie file in Netscape format. */
  cookies?: string;
  /** The path of PEM certificates to trust beside the usual roots. */
  caCert?: string;
}

/** Whose request this is: the URL that the user gave, and the headers that came with it. */
export interface Access {
  home: URL;
  headers?: Record<string, string>;
}

/** Puts requests together, giving each origin only the credentials and cookies that are meant for it. */
export class Client {
  readonly routes: Routes;
  readonly #headers: Record<string, string>;
  readonly #netrc: NetrcLookup | undefined;
  #cookies: Cookies | undefined;

  /** Reads the files that the options name. */
  static async create(options: ClientOptions): Promise<Client> {
    const routes = new Routes(options, options.caCert ? await loadCertificates(options.caCert) : undefined);
    const netrc = options.netrc ? await loadNetrc() : undefined;
    return new Client(
      options,
      routes,
      netrc,
      options.cookies ? await loadCookies(options.cookies) : undefined,
    );
  }

  private constructor(options: ClientOptions, routes: Routes, netrc?: NetrcLookup, cookies?: Cookies) {
    this.routes = routes;
    this.#netrc = netrc;
    this.#cookies = cookies;
    const own: Record<string, string> = { "user-agent": options.userAgent ?? `haul/${VERSION}` };
    if (options.referer) own.referer = options.referer;
    if (options.user) own.authorization = basicAuthorization(options.user);
    this.#headers = { ...settleHeaders(own), ...settleHeaders(options.headers) };
  }

  /** A GET of `url`, which is `access.home` or somewhere it led to. */
  request(url: URL, access: Access, extra: Record<string, string>): WireRequest {
    const headers: Record<string, string> = { ...this.#headers, ...access.headers, ...extra };
    const atHome = url.origin === access.home.origin;
    if (!atHome) {
      for (const name in headers) if (name === "host" || SECRET_NAME.test(name)) delete headers[name];
    }
    const authorization = headers.authorization ?? authorizationIn(url) ??
      (atHome ? authorizationIn(access.home) : undefined) ?? this.#fromNetrc(url, atHome);
    if (authorization) headers.authorization = authorization;
    const cookies = this.#cookies?.header(url.href);
    if (cookies) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookies}` : cookies;
    return { url: wireUrl(url), headers, route: this.routes.to(url) };
  }

  /** Takes in the challenge of a 401. Returns whether the request is worth sending again. */
  answerChallenge(_url: URL, _access: Access, _headers: Headers): Promise<boolean> {
    return Promise.resolve(false);
  }

  /** Keeps the cookies that a reply sets. */
  async remember(url: URL, setCookies: string[]): Promise<void> {
    if (!this.#cookies) {
      const { Cookies } = await import("./cookies.ts");
      this.#cookies ??= new Cookies();
    }
    this.#cookies.store(url.href, setCookies);
  }

  #fromNetrc(url: URL, atHome: boolean): string | undefined {
    // The `default` entry would match any host that a redirect names.
    const entry = this.#netrc?.(url.hostname, atHome);
    return entry && basicAuthorization(`${entry.login}:${entry.password}`);
  }
}

async function readText(path: string, what: string): Promise<string> {
  const { decodeText } = await import("../text/decode.ts");
  return decodeText(await readInputFile(path, what, MAX_SETTINGS_FILE));
}

async function loadCertificates(path: string): Promise<string[]> {
  const text = await readText(path, "certificate file");
  const blocks = text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g);
  if (!blocks) throw new UsageError(`${path} holds no certificate; --cacert needs a file in PEM format`);
  return blocks.map((block) => block.replace(/\s+/g, (gap) => /[\r\n]/.test(gap) ? "\n" : gap));
}

async function loadNetrc(): Promise<NetrcLookup> {
  const profile = IS_WINDOWS ? environment("USERPROFILE") : undefined;
  const path = environment("NETRC") ??
    (profile ? `${profile}/_netrc` : `${environment("HOME") ?? "."}/.netrc`);
  return (await import("./netrc.ts")).parseNetrc(await readText(path, "netrc file"));
}

async function loadCookies(path: string): Promise<Cookies> {
  const bytes = await readInputFile(path, "cookie file", MAX_SETTINGS_FILE);
  return (await import("./cookies.ts")).Cookies.load(bytes, path);
}
