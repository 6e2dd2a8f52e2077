// deno-lint-ignore-file require-await -- Every method is async, so that it fails alike on a worker and on the main thread.
import type { Algorithm } from "../checksum/digest.ts";
import type { HashCounters, HashOutcome, HashTask } from "../checksum/hash_files.ts";
import type { Hash } from "../checksum/streaming_hash.ts";
import { networkError } from "../http/transport/network_error.ts";
import type { WireReply, WireRequest } from "../http/transport/transport.ts";
import { Wire } from "../http/transport/wire.ts";
import { openTarget, type Target } from "../sink/target.ts";
import { LocalError } from "../util/errors.ts";
import { Slots } from "../util/slots.ts";
import type { Throttle } from "./body_reader.ts";
import { type CopyOrder, ReplyBody } from "./reply_body.ts";
import { type SavedFile, type SmallFileOrder, SmallFiles } from "./small_file.ts";

/** Small enough to stay in the processor's cache between the read and the hash. */
const HASH_STEP = 256 << 10;

/** The head of a reply. */
export interface Head {
  status: number;
  /** As pairs, if they come from a worker. */
  headers: Headers | [string, string][];
  /** The memory of the body's {@link Cursor}. Absent if the body is `saved`. */
  cells?: BigInt64Array;
  saved?: SavedFile;
  /** Milliseconds that were spent on the body after the head had arrived. */
  bodyTime?: number;
}

interface OpenRequest {
  request: WireRequest;
  abort: AbortController;
  body?: ReplyBody;
}

/** The work that one thread does, be it a worker or the main one. Callers number their requests and hashes. */
export class WorkerApi {
  readonly #isWorker: boolean;
  readonly #wire = new Wire();
  readonly #smallFiles = new SmallFiles();
  readonly #requests = new Slots<OpenRequest>();
  readonly #hashes = new Map<number, Hash[]>();
  #scratch: Uint8Array | undefined;

  constructor({ isWorker }: { isWorker: boolean }) {
    this.#isWorker = isWorker;
  }

  /** Deno loads `fetch` on first use. A worker that does so at its start answers its first request sooner. */
  async warmUp(): Promise<void> {
    await (await fetch("data:,")).body?.getReader({ mode: "byob" }).cancel();
  }

  async send(id: number, request: WireRequest, throttle?: Throttle): Promise<Head> {
    const [reply, body] = await this.#open(id, request, throttle);
    return this.#headOf(reply, body);
  }

  /** Like `send`, but a reply that is an ordinary small file is saved at once, and its request is over. */
  async sendAndSave(
    id: number,
    request: WireRequest,
    order: SmallFileOrder,
    throttle?: Throttle,
  ): Promise<Head> {
    const [reply, body] = await this.#open(id, request, throttle);
    const answeredAt = performance.now();
    const saved = await this.#smallFiles.save(order, request.url, reply, body);
    const bodyTime = performance.now() - answeredAt;
    if (!saved) return { ...this.#headOf(reply, body), bodyTime };
    this.#requests.take(id);
    body.close();
    const needsHeaders = order.wantsHeaders || reply.headers.has("set-cookie");
    return { status: reply.status, headers: needsHeaders ? this.#headersOf(reply) : [], saved, bodyTime };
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
  async drop(id: number): Promise<void> {
    const open = this.#requests.take(id);
    if (open?.body) open.body.close();
    else open?.abort.abort();
    this.#hashes.delete(id);
  }

  /** With `pieceLength`, `digests` gives a hash for each piece. */
  async startHash(id: number, algorithms: Algorithm[], size?: number, pieceLength?: number): Promise<void> {
    const { createHash, createPieceHash } = await import("../checksum/streaming_hash.ts");
    const hashes = algorithms.map((algorithm) =>
      pieceLength ? createPieceHash(algorithm, pieceLength) : createHash(algorithm, size)
    );
    this.#hashes.set(id, await Promise.all(hashes));
  }

  async hash(id: number, target: Target, start: number, end: number): Promise<void> {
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

  async digests(id: number): Promise<string[]> {
    return this.#hashes.get(id)!.flatMap((hash) => hash.hex().match(/\w+/g) ?? []);
  }

  async hashFiles(tasks: HashTask[], counters: HashCounters): Promise<HashOutcome[]> {
    return await (await import("../checksum/hash_files.ts")).hashFiles(tasks, counters);
  }

  /** Closes the kept-alive connections that no request is using. */
  async closeIdle(): Promise<void> {
    this.#wire.close();
  }

  /** Closes every connection. */
  async close(): Promise<void> {
    this.#requests.forEach((_, id) => this.drop(id));
    this.#smallFiles.close();
    this.#wire.close();
  }

  async #open(id: number, request: WireRequest, throttle?: Throttle): Promise<[WireReply, ReplyBody]> {
    const open: OpenRequest = { request, abort: new AbortController() };
    this.#requests.add(open, id);
    const reply = await this.#wire.send(request, open.abort.signal);
    open.body = new ReplyBody(reply, open.abort, throttle);
    if (!this.#requests.get(id)) open.body.close();
    return [reply, open.body];
  }

  #headOf(reply: WireReply, body: ReplyBody): Head {
    return { status: reply.status, headers: this.#headersOf(reply), cells: body.openCursor(this.#isWorker) };
  }

  /** `Headers` cannot be sent to another thread. */
  #headersOf({ headers }: WireReply): Head["headers"] {
    return this.#isWorker ? [...headers] : headers;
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
