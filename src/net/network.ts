import { type Access, Client } from "../http/client.ts";
import { dumpReply, dumpRequest } from "../http/dump.ts";
import { askedWait, isBusy, isChallenge, isPassing, statusError } from "../http/status.ts";
import type { WireRequest } from "../http/transport/transport.ts";
import { resolveLocation, shownUrl, wireUrl } from "../http/url.ts";
import { Pool } from "../pool/pool.ts";
import { HttpRequest } from "../pool/request.ts";
import { Watchdog } from "../pool/watchdog.ts";
import { formatDuration } from "../text/units.ts";
import { type HttpError, NetworkError, ProtocolError } from "../util/errors.ts";
import { onAbort, sleep } from "../util/system.ts";
import { later } from "../util/timers.ts";
import { SocketBudget } from "./budget.ts";
import { sendFirst } from "./first_request.ts";
import { Host } from "./host.ts";
import type { Notice, SessionOptions } from "./options.ts";
import { isCrowding, isShortOfDescriptors, noteCircumstances, PATIENCE, Retries } from "./retry.ts";
import type { Signer } from "./signer.ts";
import { fetchSmall, type SmallReply, type SmallRequest } from "./small.ts";
import { RateThrottle } from "./throttle.ts";

const MAX_REDIRECTS = 20;
/** How often a request is sent again with other credentials. */
const MAX_REPEATS = 3;
const LONGEST_RETRY_AFTER = 15 * 60_000;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** A timer set for longer than this fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;
/** Of a body that is not the file, this much is read. */
const SHORT_BODY = 8192;
/** An outage is mentioned once it has lasted this many milliseconds. */
const NOTICEABLE_OUTAGE = 2000;

export interface Request {
  url: URL;
  method?: "GET" | "HEAD";
  access: Access & { signer?: Signer };
  headers: Record<string, string>;
  /** A further request of a download that has had its first reply: a range for a worker, or a sample. */
  kind?: "range" | "sample";
  /** The `Range` header is left out until this many redirects have been followed. */
  rangeFromHop?: number;
  signal?: AbortSignal;
}

/** The reply at the end of any redirects, with its body unread. */
export interface Reply {
  url: URL;
  status: number;
  headers: Headers;
  /** The headers of the redirects before it. */
  hops: Headers[];
  /** Milliseconds that the last hop took. */
  latency: number;
  hadCompany: boolean;
  request: HttpRequest;
}

/** Sends a run's requests: it follows redirects, and keeps to each host's budget and pauses, and to the rate limit. */
export class Network {
  readonly pool: Pool = new Pool((reason) => this.notice("debug", `a worker could not start: ${reason}`));
  readonly client: Promise<Client>;
  readonly throttle: RateThrottle | undefined;
  readonly sockets: SocketBudget = new SocketBudget();
  readonly watchdog: Watchdog;
  /** As the caller gave it; see {@link Retries}. */
  readonly retries: number | undefined;
  readonly connectTimeout: number;
  readonly timeout: number;
  /** Done while the first reply is awaited, if that takes a while. */
  idleWork: (() => Promise<unknown>) | undefined;
  readonly #options: SessionOptions;
  readonly #hosts = new Map<string, Host>();
  readonly #mentionedOutages = new WeakMap<Host, number>();
  readonly #closing = new AbortController();
  #hasSent = false;

  constructor(options: SessionOptions = {}) {
    this.#options = options;
    this.retries = options.retries;
    this.connectTimeout = Math.min(LONGEST_TIMER, options.connectTimeout ?? 10_000);
    this.timeout = Math.min(LONGEST_TIMER, options.timeout ?? 30_000);
    this.watchdog = new Watchdog(Math.min(250, this.connectTimeout / 8, this.timeout / 8));
    const limit = options.rateLimiter ?? options.limitRate;
    this.throttle = limit === undefined ? undefined : new RateThrottle(limit, this.#closing.signal);
    this.client = Client.create(options);
    // Whoever sends the first request hears of a failure.
    this.client.catch(() => {});
  }

  notice(level: Notice["level"], message: string): void {
    this.#options.onNotice?.({ level, message });
  }

  host(url: Pick<URL, "origin">): Host {
    let host = this.#hosts.get(url.origin);
    if (!host) {
      if (this.#hosts.size % 4096 === 4095) this.#forgetIdleHosts();
      this.#hosts.set(url.origin, host = new Host(this.#options.maxConnPerHost ?? 40));
    }
    return host;
  }

  /** Sends a request and follows its redirects. Any status comes back as a reply. */
  async follow(request: Request): Promise<Reply> {
    const hops: Headers[] = [];
    for (let { url } = request, repeats = 0; hops.length <= MAX_REDIRECTS;) {
      const reply = await this.#send(url, request, hops);
      if (reply.status < 300) return reply;
      const location = REDIRECTS.has(reply.status) ? reply.headers.get("location") : null;
      if (location === null && !(repeats++ < MAX_REPEATS && await this.#renewCredentials(request, reply))) {
        return reply;
      }
      await discard(reply);
      if (location === null) continue;
      hops.push(reply.headers);
      url = resolveLocation(location, url);
      this.#obeyRetryAfter(url, reply);
    }
    throw new ProtocolError(
      `${shownUrl(request.url)} redirects more than ${MAX_REDIRECTS} times; it may need --cookies or a login`,
    );
  }

  /** Closes a reply that is not the file, and says why it is not. */
  async refusal(reply: Reply): Promise<HttpError> {
    const { url, status, headers, hadCompany } = reply;
    await discard(reply);
    const error = statusError(url, status, headers, (await this.client).routes.to(url).proxy);
    if (!isChallenge(headers)) noteCircumstances(error, this.host(url), hadCompany);
    return error;
  }

  /** Runs `attempt` until it succeeds or the retry policy gives up. */
  async retry<T>(attempt: () => Promise<T>, signal?: AbortSignal, limit = this.retries): Promise<T> {
    for (const retries = new Retries(limit);;) {
      try {
        const result = await attempt();
        retries.reset();
        return result;
      } catch (error) {
        signal?.throwIfAborted();
        const delay = retries.delayAfter(error);
        if (delay === undefined) throw error;
        this.notice("debug", `${(error as Error).message} (trying again)`);
        await sleep(delay, signal);
      }
    }
  }

  /** Fetches something that fits in memory, such as a page or a checksum file. */
  fetchSmall(url: string | URL, request: SmallRequest): Promise<SmallReply> {
    return fetchSmall(this, url, request);
  }

  /** Makes room when the process has run out of file descriptors. */
  ranShortOfDescriptors(): void {
    if (this.sockets.ranShort()) this.pool.closeIdle();
  }

  /** Ends all workers, connections and timers. */
  close(): void {
    this.#closing.abort();
    this.watchdog.close();
    this.pool.close();
  }

  async #send(url: URL, given: Request, hops: Headers[]): Promise<Reply> {
    const host = this.host(url);
    const client = await this.client;
    const request = await this.#open(url, host, given);
    let hadCompany = host.used > 1;
    let reply: Reply | undefined;
    try {
      const wire = await prepare(client, url, given, hops.length);
      this.#options.onTraffic?.({ direction: "request", lines: dumpRequest(wire) });
      const [{ status, headers }, latency] = await this.#timed(url, () => request.send(wire));
      hadCompany ||= host.used > 1;
      reply = { url, status, headers, hops, latency, hadCompany, request };
      this.#options.onTraffic?.({ direction: "reply", lines: dumpReply(status, headers) });
      host.noteReply(url);
      this.sockets.served();
      const isCrowded = isBusy(status) ||
        (status === 403 && !given.kind && host.meaningOf403 !== "forbidden" && !isChallenge(headers));
      if (!isCrowded) host.served();
      // A request that was given up no longer counts as open, so its refusal would cut the limit by one too many.
      else if (!given.signal?.aborted) host.refused();
      if (isPassing(status) || status === 403) this.#obeyRetryAfter(url, reply);
      if (headers.has("set-cookie")) await client.remember(url, headers.getSetCookie());
      return reply;
    } catch (error) {
      if (!reply && error instanceof NetworkError && !given.signal?.aborted) this.#noteSilence(url, error);
      request.close();
      throw error;
    }
  }

  async #timed<T>(url: URL, send: () => Promise<T>): Promise<[reply: T, latency: number]> {
    if (!this.#hasSent) {
      this.#hasSent = true;
      return await sendFirst(url, send, this.idleWork);
    }
    const sending = send();
    const sentAt = performance.now();
    return [await sending, performance.now() - sentAt];
  }

  /** Waits until the host may be asked, and counts the request in the budgets until it is closed. */
  async #open(url: URL, host: Host, { kind, signal }: Request): Promise<HttpRequest> {
    await host.acquire(signal);
    try {
      for (let wait; (wait = host.pausedUntil - performance.now()) > 0;) await sleep(wait, signal);
      signal?.throwIfAborted();
      await this.sockets.acquire(signal);
    } catch (error) {
      host.release();
      throw error;
    }
    // An export may take minutes to begin. A host that has been quick so far has more likely lost the request.
    const isPatient = this.#options.timeout === undefined && (!host.hasAnswered || host.isSlowToAnswer);
    let stopListening = (): void => {};
    const request = new HttpRequest(this.pool, url, {
      isRange: kind === "range",
      watchdog: this.watchdog,
      connectTimeout: this.connectTimeout,
      firstByteTimeout: isPatient ? PATIENCE : this.timeout,
      timeout: this.timeout,
      throttle: this.throttle,
      onRelease: (reason) => {
        if (reason !== undefined && !signal?.aborted) this.#noteFailure(host, reason);
        stopListening();
        host.release();
        this.sockets.release();
      },
    });
    stopListening = onAbort(signal, () => request.close(signal!.reason));
    return request;
  }

  #noteFailure(host: Host, error: unknown): void {
    const isLocal = isShortOfDescriptors(error);
    noteCircumstances(error, host, (isLocal ? this.sockets : host).used > 1);
    if (isLocal) this.ranShortOfDescriptors();
    else if (isCrowding(error) && host.hasAnswered) host.refused();
    else if (error instanceof NetworkError && error.code === "timeout") host.isSlowToAnswer = true;
  }

  #noteSilence(url: URL, error: NetworkError): void {
    if (error.code === "tls") return;
    const host = this.host(url);
    host.noteSilence(url, error.code === "network" && !/unreachable|no route/i.test(error.message));
    const since = host.outageSince;
    if (since === undefined || host.used > 0 || performance.now() - since < NOTICEABLE_OUTAGE) return;
    if (this.retries !== undefined || this.#mentionedOutages.get(host) === since) return;
    this.#mentionedOutages.set(host, since);
    const cause = error.message.split(";")[0];
    this.notice("warn", `${cause}; waiting up to ${formatDuration(PATIENCE)} for it to come back`);
  }

  /** Lets the job's signer, or else the client, learn from a refusal. Returns whether to send the request again. */
  async #renewCredentials({ access }: Request, { url, status, headers, request }: Reply): Promise<boolean> {
    try {
      if (access.signer?.recover && url.origin === access.home.origin) {
        return await access.signer.recover({ status, headers, body: await request.peek(SHORT_BODY) });
      }
      return status === 401 && await (await this.client).answerChallenge(url, access, headers);
    } catch (error) {
      request.close();
      throw error;
    }
  }

  /** Holds back every request to the host of `url` for as long as the reply asks. */
  #obeyRetryAfter(url: URL, { status, headers }: Reply): void {
    const wait = askedWait(status, headers);
    if (!wait) return;
    if (wait > LONGEST_RETRY_AFTER) {
      const [asked, longest] = [wait, LONGEST_RETRY_AFTER].map(formatDuration);
      throw new ProtocolError(
        `${url.host} asks to wait ${asked}, and haul waits ${longest} at most; try again then`,
      );
    }
    const host = this.host(url);
    const now = performance.now();
    if (host.pausedUntil < now) {
      this.notice("info", `${url.host} asks for a pause; waiting ${formatDuration(wait)}`);
    }
    host.pausedUntil = Math.max(host.pausedUntil, now + wait);
  }

  #forgetIdleHosts(): void {
    for (const [origin, host] of this.#hosts) {
      if (host.used + host.wishes.size === 0) this.#hosts.delete(origin);
    }
  }
}

/** The request for one hop, with the credentials and the signature that are meant for its origin. */
async function prepare(client: Client, url: URL, request: Request, hop: number): Promise<WireRequest> {
  const { method = "GET", access, rangeFromHop = 0 } = request;
  const wire = client.request(url, access, request.headers, method);
  if (hop < rangeFromHop) delete wire.headers.range;
  if (!access.signer || url.origin !== access.home.origin) return wire;
  const signed = await access.signer.sign({ method, url, headers: wire.headers });
  return {
    method,
    url: wireUrl(signed.url),
    headers: signed.headers,
    route: client.routes.to(signed.url, access.home),
  };
}

/** Lets go of a reply's body. A short one is read, so that its connection can serve the next request. */
export async function discard(
  { request, headers }: Pick<Reply, "request" | "headers">,
  most = SHORT_BODY,
): Promise<void> {
  const length = Number(headers.get("content-length") ?? Infinity);
  if (length <= most) {
    await request.readAll(length).catch(() => {}).finally(later(100, () => request.close()));
  }
  request.close();
}
