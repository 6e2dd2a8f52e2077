import type { Algorithm } from "../checksum/digest.ts";
import type { Hash } from "../checksum/streaming_hash.ts";
import { LocalError } from "../util/errors.ts";
import { networkError } from "../http/transport/network_error.ts";
import type { WireRequest } from "../http/transport/transport.ts";
import { Wire } from "../http/transport/wire.ts";
import { openTarget, type Target } from "../sink/target.ts";
import type { Throttle } from "./body_reader.ts";
import { Cursor } from "./cursor.ts";
import { type CopyOrder, ReplyBody } from "./reply_body.ts";

/** Small enough to stay in the processor's cache between the read and the hash. */
const HASH_STEP = 256 << 10;

interface OpenRequest {
  request: WireRequest;
  abort: AbortController;
  body?: ReplyBody;
}

/** The work that one thread does, be it a worker or the main one. Callers number their requests and hashes. */
export class WorkerApi {
  readonly #wire = new Wire();
  readonly #requests = new Map<number, OpenRequest>();
  readonly #hashes = new Map<number, Hash[]>();
  #scratch: Uint8Array | undefined;

  /** Deno loads `fetch` on first use. A worker that does so at its start answers its first request sooner. */
  async warmUp(): Promise<void> {
    await (await fetch("data:,")).body?.getReader({ mode: "byob" }).cancel();
  }

  async send(
    id: number,
    request: WireRequest,
    cells: BigInt64Array,
    throttle?: Throttle,
  ): Promise<{ status: number; headers: Headers | [string, string][] }> {
    const open: OpenRequest = { request, abort: new AbortController() };
    this.#requests.set(id, open);
    const { status, headers, body } = await this.#wire.send(request, open.abort.signal);
    open.body = new ReplyBody(body, new Cursor(cells), throttle);
    if (open.abort.signal.aborted) open.body.close();
    return { status, headers };
  }

  decode(id: number, encoding: string): Promise<void> {
    return this.#withBody(id, (body) => body.decode(encoding));
  }

  peek(id: number, count: number): Promise<Uint8Array> {
    return this.#withBody(id, (body) => body.peek(count));
  }

  read(id: number, most: number): Promise<Uint8Array | undefined> {
    return this.#withBody(id, (body) => body.read(most));
  }

  copy(id: number, order: CopyOrder): Promise<boolean> {
    return this.#withBody(id, (body) => body.copy(order));
  }

  /** Ends a request or a hash. */
  drop(id: number): void {
    const open = this.#requests.get(id);
    if (open?.body) open.body.close();
    else open?.abort.abort();
    if (open) open.body = undefined;
    this.#requests.delete(id);
    this.#hashes.delete(id);
  }

  async startHash(id: number, algorithms: Algorithm[], size?: number): Promise<void> {
    const { createHash } = await import("../checksum/streaming_hash.ts");
    this.#hashes.set(id, await Promise.all(algorithms.map((algorithm) => createHash(algorithm, size))));
  }

  hash(id: number, target: Target, start: number, end: number): void {
    this.#scratch ??= new Uint8Array(HASH_STEP);
    const store = openTarget(target);
    try {
      while (start < end) {
        const bytes = store.read(this.#scratch.subarray(0, Math.min(HASH_STEP, end - start)), start);
        if (bytes.length === 0) throw new LocalError("io", "the file shrank while it was checked; try again");
        for (const hash of this.#hashes.get(id)!) hash.update(bytes);
        start += bytes.length;
      }
    } finally {
      store.close();
    }
  }

  digests(id: number): string[] {
    return this.#hashes.get(id)!.map((hash) => hash.hex());
  }

  /** Closes the kept-alive connections that no request is using. */
  closeIdle(): void {
    this.#wire.close();
  }

  /** Closes every connection. */
  close(): void {
    for (const id of this.#requests.keys()) this.drop(id);
    this.#wire.close();
  }

  async #withBody<T>(id: number, work: (body: ReplyBody) => Promise<T>): Promise<T> {
    const { body, request } = this.#requests.get(id)!;
    try {
      return await work(body!);
    } catch (error) {
      throw networkError(error, request);
    }
  }
}
