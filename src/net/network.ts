import { type HttpError, NetworkError, ProtocolError } from "../util/errors.ts";
import { type Access, Client } from "../http/client.ts";
import { dumpReply, dumpRequest } from "../http/dump.ts";
import { askedWait, isBusy, isPassing, statusError } from "../http/status.ts";
import { resolveLocation, shownUrl, wireUrl } from "../http/url.ts";
import { Exchange } from "../pool/exchange.ts";
import { Pool } from "../pool/pool.ts";
import { Watchdog } from "../pool/watchdog.ts";
import { onAbort, sleep } from "../util/system.ts";
import { formatDuration } from "../text/units.ts";
import { later } from "../util/timers.ts";
import { RateBrake } from "./throttle.ts";
import { Budget, Host } from "./budget.ts";
import { sendFirst } from "./first_request.ts";
import type { Notice, SessionOptions } from "./options.ts";
import type { Signer } from "./signer.ts";
import { backoff, isCrowded, isShortOfDescriptors, isTransient } from "./retry.ts";
import { fetchSmall, type SmallReply, type SmallRequest } from "./small.ts";

const MAX_REDIRECTS = 20;
const LONGEST_RETRY_AFTER = 15 * 60_000;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** A timer set for longer than this fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** A GET. */
export interface Request {
  url: URL;
  method?: "GET" | "HEAD";
  access: Access;
  signer?: Signer;
  headers: Record<string, string>;
  /** Whether it is one range of many. */
  bulk?: boolean;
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
  exchange: Exchange;
}

/** What the downloads of one run share: threads, connections, cookies, host budgets, the rate limit and memory. */
export class Network {
  readonly pool: Pool = new Pool((reason) => this.notice("debug", `a worker could not start: ${reason}`));
  readonly client: Promise<Client>;
  readonly brake: RateBrake | undefined;
  /** All connections together. It shrinks when the process runs out of file descriptors. */
  readonly sockets: Budget = new Budget(Infinity);
  readonly watchdog: Watchdog;
  readonly retries: number;
  readonly connectTimeout: number;
  readonly timeout: number;
  /** Done while the first reply is awaited, if that takes a while. */
  chore: (() => Promise<unknown>) | undefined;
  readonly #options: SessionOptions;
  readonly #hosts = new Map<string, Host>();
  readonly #closing = new AbortController();
  #hasSent = false;

  constructor(options: SessionOptions = {}) {
    this.#options = options;
    this.retries = options.retries ?? 5;
    this.connectTimeout = Math.min(LONGEST_TIMER, options.connectTimeout ?? 10_000);
    this.timeout = Math.min(LONGEST_TIMER, options.timeout ?? 30_000);
    this.watchdog = new Watchdog(Math.min(250, this.connectTimeout / 8, this.timeout / 8));
    const limit = options.rateLimiter ?? options.limitRate;
    this.brake = limit === undefined ? undefined : new RateBrake(limit, this.#closing.signal);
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
      const reply = await this.#send({ ...request, url });
      const location = REDIRECTS.has(reply.status) ? reply.headers.get("location") : null;
      if (location === null) {
        if (reply.status < 300 || repeats++ >= 3) return { ...reply, hops };
        const { status, headers, exchange } = reply;
        const signer = url.origin === request.access.home.origin ? request.signer : undefined;
        try {
          const again = signer?.recover
            ? await signer.recover({ status, headers, body: await exchange.peek(8192) })
            : status === 401 && await (await this.client).answerChallenge(url, request.access, headers);
          if (!again) return { ...reply, hops };
        } catch (error) {
          exchange.close();
          throw error;
        }
        await dismiss(reply);
        continue;
      }
      await dismiss(reply);
      hops.push(reply.headers);
      url = resolveLocation(location, url);
      this.#pause(url, reply);
    }
    const start = shownUrl(request.url);
    throw new ProtocolError(
      `${start} redirects more than ${MAX_REDIRECTS} times; it may need --cookies or a login`,
    );
  }

  /** Closes a reply that is not the file, and says why it is not. */
  async refusal(reply: Reply): Promise<HttpError> {
    await dismiss(reply);
    return statusError(
      reply.url,
      reply.status,
      reply.headers,
      (await this.client).routes.to(reply.url).proxy,
    );
  }

  /** Runs `attempt`, a request of `url`, until it succeeds, fails for good or has used up `retries`. */
  async persist<T>(
    url: URL,
    attempt: () => Promise<T>,
    signal?: AbortSignal,
    retries = this.retries,
  ): Promise<T> {
    const host = this.host(url);
    for (let failures = 0, tries = 1;; tries++) {
      try {
        return await attempt();
      } catch (error) {
        signal?.throwIfAborted();
        const others = isShortOfDescriptors(error) ? this.sockets.used : host.reached ? host.used : 0;
        // Being crowded out by our own connections is not the server's failure.
        if (!isCrowded(error) || others === 0 || tries > 10 * retries) failures++;
        if (!isTransient(error) || failures > retries || host.down) {
          host.down = error instanceof NetworkError && !host.reached;
          throw error;
        }
        this.notice("debug", `${(error as Error).message} (trying again)`);
        await sleep(backoff(Math.max(1, failures), host.reached), signal);
      }
    }
  }

  /** Fetches something that fits in memory, such as a page or a checksum file. */
  fetchSmall(url: string | URL, request: SmallRequest): Promise<SmallReply> {
    return fetchSmall(this, url, request);
  }

  /** Ends all workers, connections and timers. */
  close(): void {
    this.#closing.abort();
    this.watchdog.close();
    this.pool.close();
  }

  async #send(
    { url, method = "GET", access, signer, headers, bulk = false, signal }: Request,
  ): Promise<Omit<Reply, "hops">> {
    const client = await this.client;
    const host = this.host(url);
    const exchange = await this.#connect(url, host, bulk, signal);
    try {
      const request = { ...client.request(url, access, headers), method };
      if (signer && url.origin === access.home.origin) {
        const signed = await signer.sign({ method, url, headers: request.headers });
        Object.assign(request, {
          url: wireUrl(signed.url),
          headers: signed.headers,
          route: client.routes.to(signed.url),
        });
      }
      this.#options.onTraffic?.({ direction: "request", lines: dumpRequest(url, request.headers) });
      const [head, latency] = await this.#timed(url, () => exchange.send(request));
      const reply = { ...head, url, exchange, latency };
      this.#options.onTraffic?.({ direction: "reply", lines: dumpReply(head.status, head.headers) });
      host.reached = true;
      host.down = false;
      // A request that was given up holds no place any more, and its refusal would cost another one theirs.
      if (!isBusy(head.status)) host.served();
      else if (!signal?.aborted) host.refused();
      if (isPassing(head.status)) this.#pause(url, reply);
      if (head.headers.has("set-cookie")) await client.remember(url, head.headers.getSetCookie());
      return reply;
    } catch (error) {
      exchange.close();
      throw error;
    }
  }

  async #timed<T>(url: URL, send: () => Promise<T>): Promise<[reply: T, latency: number]> {
    if (!this.#hasSent) {
      this.#hasSent = true;
      return await sendFirst(url, send, this.chore);
    }
    const sending = send();
    const sentAt = performance.now();
    return [await sending, performance.now() - sentAt];
  }

  /** Waits until the host may be asked, and takes a place in its budget for as long as the exchange lasts. */
  async #connect(url: URL, host: Host, bulk: boolean, signal?: AbortSignal): Promise<Exchange> {
    await host.acquire(signal);
    try {
      for (let wait; (wait = host.pausedUntil - performance.now()) > 0;) await sleep(wait, signal);
      signal?.throwIfAborted();
      await this.sockets.acquire(signal);
    } catch (error) {
      host.release();
      throw error;
    }
    let stopListening = (): void => {};
    const exchange = new Exchange(this.pool, url, {
      bulk,
      watchdog: this.watchdog,
      connectTimeout: this.connectTimeout,
      timeout: this.timeout,
      brake: this.brake,
      onRelease: (reason) => {
        if (isShortOfDescriptors(reason)) this.sockets.refused(true);
        else if (isCrowded(reason) && host.reached) host.refused();
        stopListening();
        host.release();
        this.sockets.release();
      },
    });
    stopListening = onAbort(signal, () => exchange.close(signal!.reason));
    return exchange;
  }

  /** Holds back every request to the host of `url` for as long as `reply` asks. */
  #pause(url: URL, { status, headers }: Pick<Reply, "status" | "headers">): void {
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

/** Lets go of a reply's body. A short one is read, so that its connection can serve the next request. */
async function dismiss({ exchange, headers }: Pick<Reply, "exchange" | "headers">): Promise<void> {
  const length = Number(headers.get("content-length") ?? Infinity);
  if (length <= 8192) {
    await exchange.readAll(length).catch(() => {}).finally(later(100, () => exchange.close()));
  }
  exchange.close();
}
