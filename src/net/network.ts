import { type Access, Client } from "../http/client.ts";
import { dumpReply, dumpRequest } from "../http/dump.ts";
import { askedWait, isBusy, isChallenge, isPassing, statusError } from "../http/status.ts";
import type { WireRequest } from "../http/transport/transport.ts";
import { resolveLocation, shownUrl, wireUrl } from "../http/url.ts";
import { Pool } from "../pool/pool.ts";
import { HttpRequest } from "../pool/request.ts";
import type { SmallFileOrder } from "../pool/small_file.ts";
import { Watchdog } from "../util/watchdog.ts";
import { formatDuration } from "../text/units.ts";
import { HaulError, HttpError, NetworkError, ProtocolError } from "../util/errors.ts";
import { onAbort, sleep } from "../util/system.ts";
import { SocketBudget } from "./budget.ts";
import { classify } from "./failure.ts";
import { sendFirst } from "./first_request.ts";
import { Host } from "./host.ts";
import type { NetworkSettings, Notice } from "./options.ts";
import { discard, type Reply, type Request, SHORT_BODY } from "./request.ts";
import { LONGEST_WAIT, Retries } from "./retry.ts";
import { fetchSmall, type SmallReply, type SmallRequest } from "./small.ts";
import { RateThrottle } from "./throttle.ts";

const MAX_REDIRECTS = 20;
/** How often a request is sent again with other credentials. */
const MAX_REPEATS = 3;
const LONGEST_RETRY_AFTER = 15 * 60_000;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** An outage is mentioned once it has lasted this many milliseconds. */
const NOTICEABLE_OUTAGE = 2000;

/** Sends a run's requests: it follows redirects, and keeps to each host's limit and pauses, and to the rate limit. */
export class Network {
  readonly pool: Pool = new Pool((reason) => this.notice("debug", `a worker could not start: ${reason}`));
  readonly client: Promise<Client>;
  readonly throttle: RateThrottle | undefined;
  readonly sockets: SocketBudget = new SocketBudget();
  readonly watchdog: Watchdog;
  readonly settings: NetworkSettings;
  /** Done while the first reply is awaited, if that takes a while. */
  idleWork: (() => Promise<unknown>) | undefined;
  readonly #hosts = new Map<string, Host>();
  readonly #closing = new AbortController();
  #hasSent = false;

  constructor(settings: NetworkSettings) {
    const { connectTimeout, timeout, rateLimiter, limitRate } = this.settings = settings;
    this.watchdog = new Watchdog(Math.min(250, connectTimeout / 8, timeout / 8));
    const limit = rateLimiter ?? limitRate;
    this.throttle = limit === undefined ? undefined : new RateThrottle(limit, this.#closing.signal);
    this.client = Client.create(settings);
    // Whoever sends the first request hears of a failure.
    this.client.catch(() => {});
  }

  notice(level: Notice["level"], message: string): void {
    this.settings.onNotice?.({ level, message });
  }

  host(origin: string): Host {
    let host = this.#hosts.get(origin);
    if (!host) {
      if (this.#hosts.size % 4096 === 4095) this.#forgetIdleHosts();
      const { requestsPerHost, onTrace } = this.settings;
      const trace = onTrace && ((line: string): void => onTrace(`${origin} ${line}`));
      this.#hosts.set(origin, host = new Host(requestsPerHost, () => this.pool.headroom, trace));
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
      if (location === null && !await this.#renewCredentials(request, reply, repeats++ === MAX_REPEATS)) {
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
    const { url, status, headers, hadConcurrentRequests, hadCredentials } = reply;
    await discard(reply);
    const { proxy } = (await this.client).routes.to(url);
    const error = statusError(url, status, headers, { proxy, hadCredentials });
    if (!isChallenge(headers)) error.request = { origin: url.origin, hadConcurrentRequests };
    return error;
  }

  /** Starts counting the failures of one thing that is being tried. */
  countRetries(limit: number | undefined = this.settings.retries): Retries {
    return new Retries(limit, (origin) => this.host(origin));
  }

  /** Runs `attempt` until it succeeds or the retry policy gives up. */
  async retry<T>(attempt: () => Promise<T>, signal?: AbortSignal, limit?: number): Promise<T> {
    for (const retries = this.countRetries(limit);;) {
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
    const { access, kind, signal } = given;
    const { onTraffic } = this.settings;
    const host = this.host(url.origin);
    const client = await this.client;
    await this.#admit(host, signal);
    const request = this.#open(url, host, given);
    const [sentAt, inFlight] = [performance.now(), host.used];
    let reply: Reply | undefined;
    try {
      const unsigned = client.request(url, access, given.headers, given.method);
      if (hops.length < (given.rangeFromHop ?? 0)) delete unsigned.headers.range;
      const isSigned = access.signer && url.origin === access.home.origin;
      const wire = isSigned ? await sign(client, url, unsigned, access) : unsigned;
      onTraffic?.({ direction: "request", lines: dumpRequest(wire) });
      const order = given.save && orderAfter(hops, given.save, onTraffic !== undefined);
      const [{ status, headers, saved, bodyTime }, time] = await this.#timed(
        url,
        () => request.send(wire, order),
      );
      const [latency, hadConcurrentRequests] = [
        Math.max(0, time - bodyTime),
        Math.max(inFlight, host.used) > 1,
      ];
      const hadCredentials = "authorization" in wire.headers;
      reply = { url, status, headers, hops, latency, hadConcurrentRequests, hadCredentials, request, saved };
      onTraffic?.({ direction: "reply", lines: dumpReply(status, headers) });
      this.#noteReply(reply, host, given, time);
      const isRefused = isBusy(status) ||
        (status === 403 && !kind && host.meaningOf403 !== "forbidden" && !isChallenge(headers));
      // A request that was given up no longer counts as open, so its refusal would cut the limit by one too many.
      if (isRefused && !signal?.aborted) host.noteRefusal(sentAt, inFlight);
      if (isPassing(status) || status === 403) this.#obeyRetryAfter(url, reply);
      if (saved) request.finish();
      if (headers.has("set-cookie")) await client.remember(url, headers.getSetCookie());
      return reply;
    } catch (error) {
      if (!reply && error instanceof NetworkError && !signal?.aborted) this.#noteSilence(url, error);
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

  /** Waits until the host may be asked, and counts the request in the budgets. */
  async #admit(host: Host, signal: AbortSignal | undefined): Promise<void> {
    await host.acquire(signal);
    try {
      for (let wait; (wait = host.pausedUntil - performance.now()) > 0;) await sleep(wait, signal);
      signal?.throwIfAborted();
      await this.sockets.acquire(signal);
    } catch (error) {
      host.release();
      throw error;
    }
  }

  /** A request that has been admitted. It leaves the budgets when it is closed. */
  #open(url: URL, host: Host, { kind, save, signal }: Request): HttpRequest {
    const { connectTimeout, timeout, isTimeoutGiven } = this.settings;
    const sentAt = performance.now();
    let stopListening: (() => void) | undefined = undefined;
    const request = new HttpRequest(this.pool, url, {
      purpose: kind === "range" ? "range" : save ? "small file" : "other",
      watchdog: this.watchdog,
      connectTimeout,
      firstByteTimeout: !isTimeoutGiven && host.mayBeSlowToAnswer ? LONGEST_WAIT : timeout,
      timeout,
      throttle: this.throttle,
      onRelease: (reason) => {
        if (reason instanceof HaulError && !signal?.aborted) this.#noteFailure(url, reason, sentAt);
        stopListening?.();
        host.release();
        this.sockets.release();
      },
    });
    stopListening = onAbort(signal, () => request.close(signal!.reason));
    return request;
  }

  /** `time` is the milliseconds that the request has taken, the body of a saved file included. */
  #noteReply(
    { url, status, latency, request, saved }: Reply,
    host: Host,
    given: Request,
    time: number,
  ): void {
    host.noteReply(url, () => this.#askAgain(url, given.access));
    this.sockets.served();
    if (status >= 400 && status !== 404) return;
    const now = performance.now();
    host.noteServed(latency, request.isWarm, now);
    if (status < 300 && !given.kind) this.host(given.url.origin).noteServer(host);
    // The bytes of other replies are reported as they arrive. A handshake says nothing about the host's load.
    if (request.isWarm) host.noteCompleted(saved?.size ?? 0, time, now);
  }

  async #askAgain(url: URL, access: Access): Promise<void> {
    const request = { url, access, headers: { range: "bytes=0-0" }, signal: this.#closing.signal };
    await discard(await this.#send(url, { ...request, kind: "sample" }, []));
  }

  #noteFailure({ origin }: URL, error: HaulError, sentAt: number): void {
    const host = this.host(origin);
    const kind = classify(error);
    error.request = {
      origin,
      hadConcurrentRequests: (kind === "descriptors" ? this.sockets : host).used > 1,
    };
    if (kind === "descriptors") this.ranShortOfDescriptors();
    else if (kind === "refused" && host.hasAnswered) host.noteRefusal(sentAt, host.used);
    else if (error.code === "timeout") host.noteTimeout();
  }

  #noteSilence(url: URL, error: NetworkError): void {
    const host = this.host(url.origin);
    const kind = classify(error);
    if (kind === "final") return;
    host.noteSilence(url, kind);
    if (this.settings.retries !== undefined || !host.isOutageDueForMention(NOTICEABLE_OUTAGE)) return;
    const cause = error.message.split(";")[0];
    this.notice("warn", `${cause}; waiting up to ${formatDuration(LONGEST_WAIT)} for it to come back`);
  }

  /** Lets the job's signer, or else the client, learn from a refusal. Returns whether to send the request again. */
  async #renewCredentials({ access }: Request, reply: Reply, isLastTry: boolean): Promise<boolean> {
    const { url, status, headers, request, hadConcurrentRequests } = reply;
    try {
      if (access.signer?.recover && url.origin === access.home.origin) {
        const body = await request.peek(SHORT_BODY);
        return await access.signer.recover({ status, headers, body, isLastTry }) && !isLastTry;
      }
      return status === 401 && !isLastTry && await (await this.client).answerChallenge(url, access, headers);
    } catch (error) {
      // A signer's own wording of a passing fault is retried like any other.
      if (error instanceof HttpError && isPassing(status)) {
        error.request = { origin: url.origin, hadConcurrentRequests };
        await discard(reply);
      }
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
    if (this.host(url.origin).pause(wait)) {
      this.notice("info", `${url.host} asks for a pause; waiting ${formatDuration(wait)}`);
    }
  }

  #forgetIdleHosts(): void {
    for (const [origin, host] of this.#hosts) {
      if (host.used + host.leases.size === 0) this.#hosts.delete(origin);
    }
  }
}

async function sign(
  client: Client,
  url: URL,
  wire: WireRequest,
  access: Request["access"],
): Promise<WireRequest> {
  const { method = "GET", headers } = wire;
  const signed = await access.signer!.sign({ method, url, headers });
  return {
    method,
    url: wireUrl(signed.url),
    headers: signed.headers,
    route: client.route(signed.url, access),
  };
}

function orderAfter(hops: Headers[], order: SmallFileOrder, wantsHeaders: boolean): SmallFileOrder {
  if (hops.length === 0 && !wantsHeaders) return order;
  return { ...order, wantsHeaders, hops: hops.length > 0 ? hops.map((headers) => [...headers]) : undefined };
}
