import { ConnectWatch } from "../http/transport/connect_watch.ts";
import type { WireRequest } from "../http/transport/transport.ts";
import { formatDuration } from "../text/units.ts";
import { NetworkError } from "../util/errors.ts";
import type { Throttle } from "./body_reader.ts";
import { Cursor } from "./cursor.ts";
import type { Pool } from "./pool.ts";
import type { CopyOrder } from "./reply_body.ts";
import type { SavedFile, SmallFileOrder } from "./small_file.ts";
import type { Thread } from "./thread.ts";
import type { Watchdog } from "../util/watchdog.ts";

const NO_HEADERS = new Headers();
/** Stands in for a request's own cursor until its reply has a body to read. */
const NO_CURSOR = Cursor.create(false);

/** Times are milliseconds. */
export interface RequestOptions {
  purpose: "range" | "small file" | "other";
  watchdog: Watchdog;
  connectTimeout: number;
  /** How long the server may be silent before the first byte of the body, and after it. */
  firstByteTimeout: number;
  timeout: number;
  /** It lives on the main thread, so a throttled request stays there. */
  throttle?: Throttle;
  /** Called once, when the connection is free or gone, with the failure if there was one. */
  onRelease(reason: unknown): void;
}

/** One request and its reply, as the main thread sees them, whichever thread holds the socket. */
export class HttpRequest {
  /** Whether it probably got a kept-alive connection, and so needed no handshake. */
  readonly isWarm: boolean;
  readonly #pool: Pool;
  readonly #thread: Thread;
  readonly #id: number;
  readonly #url: URL;
  readonly #options: RequestOptions;
  #cursor = NO_CURSOR;
  #keepsAlive = false;
  /** Whether its thread has forgotten it already. */
  #isDropped = false;
  /** Set while a read waits for the throttle; it ends that wait. */
  #endThrottling: (() => void) | undefined;
  #isClosed = false;
  #reason: unknown;

  constructor(pool: Pool, url: URL, options: RequestOptions) {
    this.#pool = pool;
    this.#url = url;
    this.#options = options;
    this.#id = pool.nextId();
    const purpose = options.throttle ? "throttled" : options.purpose;
    [this.#thread, this.isWarm] = pool.threadForRequest(url.origin, purpose);
    this.#thread.load++;
  }

  get cursor(): Cursor {
    return this.#cursor;
  }

  /**
   * Sends the request and waits for the head of the reply. With an `order`, a reply that is a small file is `saved`,
   * which takes `bodyTime` milliseconds more; the caller then has only to call `finish`.
   */
  async send(
    request: WireRequest,
    order?: SmallFileOrder,
  ): Promise<{ status: number; headers: Headers; saved?: SavedFile; bodyTime: number }> {
    const { connectTimeout, throttle } = this.#options;
    const { api } = this.#thread;
    const connect = new ConnectWatch(this.#url, request.route, connectTimeout);
    try {
      const watched = throttle && this.#watched(throttle);
      const sent = order
        ? api.sendAndSave(this.#id, request, order, watched)
        : api.send(this.#id, request, watched);
      const { status, headers: given, cells, saved, bodyTime = 0 } = await this.#guard(sent, connect);
      const headers = !Array.isArray(given) ? given : given.length > 0 ? new Headers(given) : NO_HEADERS;
      if (this.#isClosed && !saved) throw this.#reason;
      if (cells) this.#cursor = new Cursor(cells);
      else this.#isDropped = true;
      this.#keepsAlive = headers === NO_HEADERS || headers.get("connection")?.toLowerCase() !== "close";
      return { status, headers, saved, bodyTime };
    } finally {
      connect.end();
    }
  }

  /** See {@link ReplyBody.decode}. */
  decode(encoding: string): Promise<void> {
    return this.#guard(this.#thread.api.decode(this.#id, encoding));
  }

  /** See {@link ReplyBody.peek}. */
  peek(count: number): Promise<Uint8Array> {
    return this.#guard(this.#thread.api.peek(this.#id, count));
  }

  /** See {@link ReplyBody.read}. */
  async read(most: number): Promise<Uint8Array | undefined> {
    const bytes = await this.#guard(this.#thread.api.read(this.#id, most));
    if (!bytes) this.finish();
    return bytes;
  }

  /** Reads a body of up to `maxBytes` and closes. More than `maxBytes` come back if it is longer. */
  async readAll(maxBytes: number): Promise<Uint8Array> {
    const bytes = await this.peek(maxBytes + 1);
    if (bytes.length <= maxBytes) this.finish();
    else this.close();
    return bytes;
  }

  /** See {@link ReplyBody.copy}. It settles only once writing has stopped, also after `close`. */
  async copy(order: CopyOrder): Promise<boolean> {
    const hasEnded = await this.#guard(this.#thread.api.copy(this.#id, order));
    if (hasEnded) this.finish();
    return hasEnded;
  }

  /** Gives the connection up. Calls that are under way reject with `reason`. */
  close(reason?: unknown): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#reason = reason;
    this.cursor.limit = 0;
    this.#thread.load--;
    if (!this.#isDropped) this.#thread.api.drop(this.#id).catch(() => {});
    this.#endThrottling?.();
    this.#options.onRelease(reason);
  }

  /** The body has been read to its end, so the connection can serve another request. */
  finish(): void {
    if (this.#keepsAlive && !this.#isClosed) this.#pool.noteIdle(this.#thread, this.#url.origin);
    this.close();
  }

  /** Time at the throttle is not the server's silence, and what a caller's limiter throws is no network failure. */
  #watched(throttle: Throttle): Throttle {
    return {
      step: throttle.step,
      take: async (bytes: number): Promise<void> => {
        await new Promise<void>((resolve) => {
          this.#endThrottling = resolve;
          Promise.resolve(throttle.take(bytes)).then(resolve, (error) => this.close(error));
        });
        this.#endThrottling = undefined;
        if (this.#cursor !== NO_CURSOR) this.#cursor.noteActivity();
      },
    };
  }

  /** Fails `work` if the server stays silent, and closes the request on any failure. */
  async #guard<T>(work: Promise<T>, connect?: ConnectWatch): Promise<T> {
    const options = this.#options;
    let activity = connect ? 0 : this.cursor.activity;
    let activeAt = performance.now();
    const stopWatching = options.watchdog.watch((now) => {
      if (this.#endThrottling || this.cursor.activity !== activity) {
        [activity, activeAt] = [this.cursor.activity, now];
      }
      const failure = connect?.check(now - activeAt);
      if (failure) return this.close(failure);
      const timeout = activity === 0 ? options.firstByteTimeout : options.timeout;
      if (now - activeAt < timeout) return;
      const silence = `${this.#url.host} sent nothing for ${formatDuration(timeout)}`;
      this.close(new NetworkError("timeout", `${silence}; try again or raise --timeout`));
    });
    try {
      return await work;
    } catch (error) {
      this.close(error);
      throw this.#reason ?? error;
    } finally {
      stopWatching();
    }
  }
}
