import type { Algorithm } from "../checksum/digest.ts";
import type { Hash } from "../checksum/streaming_hash.ts";
import { LocalError } from "../util/errors.ts";
import { networkError } from "../http/network_error.ts";
import type { WireRequest } from "../http/transport.ts";
import { Wire } from "../http/wire.ts";
import { openTarget, type Target } from "./target.ts";
import type { Brake } from "./body_reader.ts";
import { Cursor } from "./cursor.ts";
import { type CopyOrder, Pump } from "./pump.ts";

/** Small enough to stay in the processor's cache between the read and the hash. */
const HASH_STEP = 256 << 10;

interface Call {
  request: WireRequest;
  abort: AbortController;
  pump?: Pump;
}

/** The work that one thread does, be it a worker or the main one. Callers number their requests and hashes. */
export class Station {
  readonly #wire = new Wire();
  readonly #calls = new Map<number, Call>();
  readonly #hashes = new Map<number, Hash[]>();
  #scratch: Uint8Array | undefined;

  /** Deno loads `fetch` on first use. Done beforehand, that is off the path of the first range. */
  async warmUp(): Promise<void> {
    await (await fetch("data:,")).body?.getReader({ mode: "byob" }).cancel();
  }

  async send(
    id: number,
    request: WireRequest,
    cells: BigInt64Array,
    brake?: Brake,
  ): Promise<{ status: number; headers: Headers | [string, string][] }> {
    const call: Call = { request, abort: new AbortController() };
    this.#calls.set(id, call);
    const { status, headers, body } = await this.#wire.send(request, call.abort.signal);
    call.pump = new Pump(body, new Cursor(cells), brake);
    if (call.abort.signal.aborted) call.pump.close();
    return { status, headers };
  }

  decode(id: number, encoding: string): Promise<void> {
    return this.#withPump(id, (pump) => pump.decode(encoding));
  }

  peek(id: number, count: number): Promise<Uint8Array> {
    return this.#withPump(id, (pump) => pump.peek(count));
  }

  copy(id: number, order: CopyOrder): Promise<boolean> {
    return this.#withPump(id, (pump) => pump.copy(order));
  }

  /** Ends a request or a hash. */
  drop(id: number): void {
    const call = this.#calls.get(id);
    if (call?.pump) call.pump.close();
    else call?.abort.abort();
    if (call) call.pump = undefined;
    this.#calls.delete(id);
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

  /** Closes every connection. */
  close(): void {
    for (const id of this.#calls.keys()) this.drop(id);
    this.#wire.close();
  }

  async #withPump<T>(id: number, work: (pump: Pump) => Promise<T>): Promise<T> {
    const { pump, request } = this.#calls.get(id)!;
    try {
      return await work(pump!);
    } catch (error) {
      throw networkError(error, request);
    }
  }
}
