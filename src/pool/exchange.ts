import { NetworkError } from "../util/errors.ts";
import { ConnectWatch } from "../http/connect_watch.ts";
import type { WireRequest } from "../http/transport.ts";
import { formatDuration } from "../text/units.ts";
import type { Brake } from "./body_reader.ts";
import { Cursor } from "./cursor.ts";
import type { Pool, Seat } from "./pool.ts";
import type { CopyOrder } from "./pump.ts";
import type { Watchdog } from "./watchdog.ts";

export interface ExchangeOptions {
  /** Whether this is one range of many. */
  bulk: boolean;
  watchdog: Watchdog;
  connectTimeout: number;
  /** Milliseconds of silence after which the exchange fails. */
  timeout: number;
  /** It lives on the main thread, and so pins the exchange there. */
  brake?: Brake;
  /** Called once, when the connection is free or gone, with the failure if there was one. */
  onRelease(reason: unknown): void;
}

/** One request and its reply, as the main thread sees them, whichever thread holds the socket. */
export class Exchange {
  readonly cursor: Cursor;
  readonly #pool: Pool;
  readonly #seat: Seat;
  readonly #id: number;
  readonly #url: URL;
  readonly #options: ExchangeOptions;
  #keepsAlive = false;
  /** Set while a read waits at the brake. */
  #leaveBrake: (() => void) | undefined;
  #closed = false;
  #reason: unknown;

  constructor(pool: Pool, url: URL, options: ExchangeOptions) {
    this.#pool = pool;
    this.#url = url;
    this.#options = options;
    this.#id = pool.nextId();
    this.#seat = pool.seatForRequest(url.origin, options.brake ? "pinned" : options.bulk ? "bulk" : "light");
    this.#seat.load++;
    this.cursor = Cursor.create(this.#seat.thread.isWorker);
  }

  /** Sends the request and waits for the head of the reply. */
  async send(request: WireRequest): Promise<{ status: number; headers: Headers }> {
    const { connectTimeout, brake } = this.#options;
    const connect = new ConnectWatch(this.#url, request.route, connectTimeout);
    try {
      const sent = this.#seat.thread.call(
        "send",
        this.#id,
        request,
        this.cursor.cells,
        brake && this.#noting(brake),
      );
      const reply = await this.#guard(sent, connect);
      const headers = Array.isArray(reply.headers) ? new Headers(reply.headers) : reply.headers;
      this.#keepsAlive = headers.get("connection")?.toLowerCase() !== "close";
      return { status: reply.status, headers };
    } finally {
      connect.end();
    }
  }

  /** See {@link Pump.decode}. */
  decode(encoding: string): Promise<void> {
    return this.#guard(this.#seat.thread.call("decode", this.#id, encoding));
  }

  /** See {@link Pump.peek}. */
  peek(count: number): Promise<Uint8Array> {
    return this.#guard(this.#seat.thread.call("peek", this.#id, count));
  }

  /** Reads a body of up to `maxBytes` and closes. More than `maxBytes` come back if it is longer. */
  async readAll(maxBytes: number): Promise<Uint8Array> {
    const bytes = await this.peek(maxBytes + 1);
    if (bytes.length <= maxBytes) this.#finish();
    else this.close();
    return bytes;
  }

  /** See {@link Pump.copy}. It settles only once the pump has stopped writing, also after `close`. */
  async copy(order: CopyOrder): Promise<boolean> {
    const ended = await this.#guard(this.#seat.thread.call("copy", this.#id, order));
    if (ended) this.#finish();
    return ended;
  }

  /** Gives the connection up. Calls that are under way reject with `reason`. */
  close(reason?: unknown): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#reason = reason;
    this.cursor.limit = 0;
    this.#seat.load--;
    this.#seat.thread.call("drop", this.#id).catch(() => {});
    this.#leaveBrake?.();
    this.#options.onRelease(reason);
  }

  #finish(): void {
    if (this.#keepsAlive && !this.#closed) this.#pool.keep(this.#seat, this.#url.origin);
    this.close();
  }

  /** Time spent at the brake is not the server's silence. */
  #noting(brake: Brake): Brake {
    return {
      step: brake.step,
      take: async (bytes: number): Promise<void> => {
        await new Promise<void>((resolve, reject) => {
          this.#leaveBrake = resolve;
          Promise.resolve(brake.take(bytes)).then(resolve, reject);
        });
        this.#leaveBrake = undefined;
        this.cursor.beat();
      },
    };
  }

  /** Fails `work` if the server stays silent, and closes the exchange on any failure. */
  async #guard<T>(work: Promise<T>, connect?: ConnectWatch): Promise<T> {
    const { watchdog, timeout } = this.#options;
    let pulse = this.cursor.pulse;
    let aliveAt = performance.now();
    const stopWatching = watchdog.watch((now) => {
      if (this.#leaveBrake || this.cursor.pulse !== pulse) [pulse, aliveAt] = [this.cursor.pulse, now];
      const failure = connect?.check(now - aliveAt);
      if (failure) return this.close(failure);
      if (now - aliveAt < timeout) return;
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
