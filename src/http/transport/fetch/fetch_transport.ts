import { onAbort } from "../../../util/system.ts";
import { Watchdog } from "../../../util/watchdog.ts";
import type { AddressSurvey, Reachability } from "./address_survey.ts";
import { innermostText } from "../network_error.ts";
import { addQuirk, hasQuirk } from "../quirks.ts";
import type { Route, Transport, WireReply, WireRequest } from "../transport.ts";
import { portOf } from "../../url.ts";

/** Milliseconds without a reply, after which haul checks whether one of the host's addresses never answers. */
const SURVEY_AFTER = 1000;
const TO_AN_ADDRESS = /^\w+:\/\/(?:[^/@]*@)?(?:\[|[\d.]+(?:[:/]|$))/;

// `fetch` has no error codes. These texts are Deno's and its libraries', the same in every language.
const UNTRUSTED = /invalid peer certificate/;
const BEYOND_FETCH = [
  /port \d+ are blocked/,
  // A self-signed certificate that is marked as an authority, or one with its host in the common name only.
  /CaUsedAsEndEntity|not valid for any names/,
  // With these the request has reached the server, so the second transport sends it a second time.
  /invalid HTTP (header|version|status-code) parsed|message head is too large/,
];

/** `fetch` waits on an address that never answers, while another of the same host does. */
class SilentAddress extends Error {}

/** Whether `fetch` can serve this request, as far as is known before trying. */
export function suitsFetch({ url, route }: WireRequest): boolean {
  if (route.address) return false;
  const { proxy = "", identity } = route;
  // `fetch` would present the client's certificate to the proxy as well.
  if (identity && proxy.startsWith("https:")) return false;
  // It would also send an HTTP proxy's password through the tunnel to the server.
  const hasProxyLogin = /^https?:.*@/.test(proxy);
  return !url.startsWith("https:") || !(route.insecure || hasProxyLogin || identity?.isVersion1);
}

/** Whether the second transport may succeed where `fetch` failed with `error`. */
export function isBeyondFetch(error: unknown): boolean {
  const text = innermostText(error);
  return error instanceof SilentAddress || BEYOND_FETCH.some((pattern) => pattern.test(text));
}

/** The fast transport. */
export class FetchTransport implements Transport {
  readonly #clients = new Map<string, Deno.HttpClient>();
  /** Loaded once the built-in roots have failed, and used for every origin from then on. */
  #systemRoots: string[] | undefined;
  readonly #watchdog = new Watchdog(SURVEY_AFTER / 8);
  #survey: Promise<AddressSurvey> | undefined;

  async send(request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    const { quirks } = request.route;
    if (!this.#systemRoots && !hasQuirk(quirks, "needs system roots")) {
      try {
        return await this.#attempt(request, signal);
      } catch (error) {
        if (!UNTRUSTED.test(innermostText(error)) || isBeyondFetch(error)) throw error;
        addQuirk(quirks, "needs system roots");
      }
    }
    this.#systemRoots ??= await (await import("../system_roots.ts")).systemRoots();
    return await this.#attempt(request, signal);
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
    this.#clients.clear();
    this.#watchdog.close();
    this.#survey?.then((survey) => survey.close(), () => {});
  }

  #attempt(request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    const peer = request.route.proxy ?? request.url;
    return TO_AN_ADDRESS.test(peer) ? this.#fetch(request, signal) : this.#fetchByName(peer, request, signal);
  }

  /** Within a family, `fetch` tries a name's addresses in turn, and waits minutes for each. */
  async #fetchByName(peer: string, request: WireRequest, signal: AbortSignal): Promise<WireReply> {
    const attempt = new AbortController();
    let isWaiting = true;
    const stopListening = onAbort(signal, () => attempt.abort(signal.reason));
    const dueAt = performance.now() + SURVEY_AFTER;
    const cancelSurvey = this.#watchdog.watch(async (now) => {
      if (now < dueAt) return;
      cancelSurvey();
      const reachability = await this.#reachability(new URL(peer)).catch(() => "clear");
      if (reachability !== "clear") addQuirk(request.route.quirks, "needs second transport");
      if (reachability === "stuck" && isWaiting) attempt.abort(new SilentAddress());
    });
    try {
      return await this.#fetch(request, attempt.signal);
    } catch (error) {
      stopListening();
      throw error;
    } finally {
      isWaiting = false;
      cancelSurvey();
    }
  }

  async #reachability(peer: URL): Promise<Reachability> {
    this.#survey ??= import("./address_survey.ts").then((module) => new module.AddressSurvey());
    return await (await this.#survey).reachability(peer.hostname, portOf(peer));
  }

  #fetch({ method, url, headers, route }: WireRequest, signal: AbortSignal): Promise<WireReply> {
    return fetch(url, { method, headers, signal, redirect: "manual", client: this.#clientFor(route) });
  }

  #clientFor({ proxy, caCerts = [], identity }: Route): Deno.HttpClient {
    // A run has two lists of certificates at most, and one extends the other.
    const key = `${caCerts.length} ${!!identity} ${!!this.#systemRoots} ${proxy}`;
    let client = this.#clients.get(key);
    if (!client) {
      client = Deno.createHttpClient({
        // HTTP/2 would put every range on one socket.
        http2: false,
        allowHost: true,
        caCerts: [...caCerts, ...this.#systemRoots ?? []],
        proxy: proxyOption(proxy),
        ...identity && { cert: identity.cert, key: identity.key },
      });
      this.#clients.set(key, client);
    }
    return client;
  }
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
