import type { ClientRequest, IncomingMessage } from "node:http";
import { HttpError, UploadError } from "../../util/errors.ts";
import { NodeAgent } from "../../http/transport/node/node_agent.ts";
import type { Route } from "../../http/transport/transport.ts";
import { shownUrl } from "../../http/url.ts";
import { messageOf, missingPermission } from "../../util/local_error.ts";
import { onAbort, sleep } from "../../util/system.ts";
import { printable } from "../../text/printable.ts";
import { formatDuration } from "../../text/units.ts";
import { later } from "../../util/timers.ts";

/** Bounds, in milliseconds, of the pause between the head and the body. */
const GRACE = { min: 50, max: 1000 };

/** Where and how a download is sent on. */
export interface UploadOptions {
  /** Without user info. */
  url: string;
  method: string;
  /** Lower-case names, with the upload's own credentials. */
  headers: Record<string, string>;
  /** Sent as `Content-Length`; without it the body is chunked. */
  size: number | undefined;
  route: Route;
  /** Milliseconds to connect. */
  connectTimeout: number;
  /** Milliseconds that the receiver may stay silent after the last byte. */
  timeout: number;
  signal: AbortSignal;
}

/** A request whose body is being written. Calls must not overlap, except `abort`. */
export interface Upload {
  /** Resolves when the connection has taken `chunk`, which may then be overwritten. */
  write(chunk: Uint8Array): Promise<void>;
  /** Ends the body, and resolves when the receiver has answered with 2xx. */
  commit(): Promise<void>;
  /** Breaks the connection, so that the receiver sees an incomplete request. */
  abort(): Promise<void>;
}

/** Connects to the receiver and begins the request. */
export async function startUpload(options: UploadOptions): Promise<Upload> {
  options.signal.throwIfAborted();
  const upload = new HttpUpload(options);
  // The head of an empty upload is a complete request, so that one waits for `commit`.
  if (options.size !== 0) await upload.open();
  return upload;
}

class HttpUpload implements Upload {
  readonly #options: UploadOptions;
  readonly #agent = new NodeAgent();
  /** Aborted, with the reason, by whatever ends the upload first. */
  readonly #over = new AbortController();
  readonly #accepted = Promise.withResolvers<void>();
  readonly #interrupt = (): void => this.#stop(this.#options.signal.reason);
  #request?: ClientRequest;
  /** When the body may begin, on the clock of `performance.now()`. */
  #bodyFrom = 0;
  #sent = 0;
  #ending = false;

  constructor(options: UploadOptions) {
    this.#options = options;
    options.signal.addEventListener("abort", this.#interrupt);
  }

  async open(): Promise<ClientRequest> {
    const { url, method, size, route, connectTimeout } = this.#options;
    const { "content-length": _length, "transfer-encoding": _coding, ...headers } = this.#options.headers;
    if (size === undefined) headers["transfer-encoding"] = "chunked";
    else headers["content-length"] = String(size);
    const started = performance.now();
    await this.#step((done) => {
      this.#request = this.#agent.request(method, { url, headers, route }, this.#over.signal)
        .on("error", (error) => this.#broke(error))
        .on("response", (response) => this.#answered(response))
        .on("socket", () => done());
      this.#request.flushHeaders();
    }, { after: connectTimeout, what: "no connection", flag: "--connect-timeout" });
    // A receiver that refuses and hangs up while the body flows loses its answer to the reset, so it gets a head start.
    const now = performance.now();
    this.#bodyFrom = now + Math.min(GRACE.min + 2 * (now - started), GRACE.max);
    return this.#request!;
  }

  async write(chunk: Uint8Array): Promise<void> {
    const grace = this.#bodyFrom - performance.now();
    if (grace > 0) await sleep(grace, this.#over.signal).catch(() => {});
    this.#sent += chunk.length;
    if (this.#sent > (this.#options.size ?? Infinity)) this.#wrongSize();
    // No deadline: a slow receiver only slows the download.
    await this.#step((done) => chunk.length === 0 ? done() : this.#request!.write(chunk, done));
  }

  async commit(): Promise<void> {
    if (this.#sent < (this.#options.size ?? 0)) this.#wrongSize();
    this.#ending = true;
    const request = this.#request ?? await this.open();
    await this.#step((done) => {
      request.end();
      this.#accepted.promise.then(() => done());
    }, { after: this.#options.timeout, what: "no answer", flag: "--timeout" });
    this.#stop(new UploadError("the upload is already complete"));
  }

  abort(): Promise<void> {
    this.#stop(new UploadError("the upload was broken off"));
    return Promise.resolve();
  }

  /** Runs `action` until it calls `done`, the deadline passes, or the upload ends for another reason. */
  async #step(
    action: (done: (error?: Error | null) => void) => void,
    deadline?: { after: number; what: string; flag: string },
  ): Promise<void> {
    const { signal } = this.#over;
    signal.throwIfAborted();
    const { promise, resolve } = Promise.withResolvers<void>();
    const stopListening = onAbort(signal, () => resolve());
    const cancelDeadline = deadline && later(
      Math.min(deadline.after, 2 ** 31 - 1),
      () => this.#fail(`${deadline.what} in ${formatDuration(deadline.after)}; raise ${deadline.flag}`),
    );
    try {
      action((error) => error ? this.#broke(error) : resolve());
    } catch (error) {
      this.#broke(error);
    }
    await promise;
    cancelDeadline?.();
    stopListening();
    signal.throwIfAborted();
  }

  #answered(response: IncomingMessage): void {
    const status = response.statusCode!;
    response.on("error", (error) => this.#broke(error)).resume();
    if (status < 200 || status > 299) {
      const reason = `HTTP ${status}; ${this.#advice(response)}`;
      return this.#fail(reason, new HttpError(status, reason));
    }
    const hasAll = (): boolean => this.#ending || this.#sent === this.#options.size;
    if (hasAll()) return this.#accepted.resolve();
    // A receiver may begin its answer while it reads, but one that has finished it cannot have stored the file.
    response.on("end", () => {
      if (hasAll()) this.#accepted.resolve();
      else this.#fail(`HTTP ${status} came before the file was sent; check that the URL takes uploads`);
    });
  }

  #advice({ statusCode: status = 0, headers }: IncomingMessage): string {
    const next = headers.location && URL.parse(headers.location, this.#options.url);
    if (status < 400 && next) return `an upload cannot follow a redirect, so upload to ${shownUrl(next)}`;
    if (status === 401 || status === 403) {
      return "check the upload's credentials, or whether its link has expired";
    }
    if (status === 405) return "try another --upload-method";
    // S3 answers a chunked body with 501.
    if (status === 411 || (status === 501 && this.#options.size === undefined)) {
      return "the receiver needs a length, which the source did not state; save the file first, then upload it";
    }
    if (status === 413) return "the file is larger than the receiver allows; raise its limit";
    if (status === 400 && this.#options.size === undefined) {
      return "check the upload's URL and headers, and whether it needs a length, which the source did not state";
    }
    return status >= 500 ? "try again later" : "check the upload's URL and headers";
  }

  #wrongSize(): void {
    this.#fail(`${this.#sent} bytes came where ${this.#options.size} were announced; run the command again`);
  }

  #broke(cause: unknown): void {
    const denied = missingPermission(cause);
    if (denied) return this.#stop(denied);
    const reason = messageOf(cause);
    this.#fail(
      reason.includes("; ") ? reason : `${reason}; check the receiver and run the command again`,
      cause,
    );
  }

  #fail(reason: string, cause?: unknown): void {
    const message = `the upload to ${shownUrl(new URL(this.#options.url))} failed: ${reason}`;
    this.#stop(new UploadError(printable(message), { cause }));
  }

  #stop(reason: unknown): void {
    if (this.#over.signal.aborted) return;
    this.#over.abort(reason);
    this.#options.signal.removeEventListener("abort", this.#interrupt);
    this.#request?.destroy();
    this.#agent.close();
  }
}
