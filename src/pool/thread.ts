import { isOutOfDescriptors } from "../util/local_error.ts";
import { Slots } from "../util/slots.ts";
import { type Call, type CallResult, errorFrom, inGroups } from "./messages.ts";
import { WorkerApi } from "./worker_api.ts";

const WORKER_URL = new URL("./worker.ts", import.meta.url);
const SPARE_DESCRIPTORS = 32;

/** The methods of `T`, called from another thread. */
type Remote<T> = {
  [M in keyof T]: T[M] extends (...parameters: infer P) => infer R ? (...parameters: P) => Promise<Awaited<R>>
    : never;
};

/** A {@link WorkerApi}, on the main thread or on a Web Worker. */
export interface Thread {
  readonly api: Remote<WorkerApi>;
  /** How many requests or hashes it has in hand. */
  load: number;
  close(): void;
}

/** The main thread as one of the pool's. */
export function localThread(): Thread {
  const api = new WorkerApi({ isWorker: false });
  return { api, load: 0, close: () => api.close() };
}

/** Starts a Web Worker. Without the permission to read its file, the main thread does its work. */
export function startThread(onFailure: (reason: string) => void): Thread {
  const isReadable = WORKER_URL.protocol !== "file:" || Deno.build.standalone ||
    Deno.permissions.querySync({ name: "read", path: WORKER_URL }).state === "granted";
  if (isReadable && hasSpareDescriptors()) return new WorkerThread(onFailure);
  onFailure(isReadable ? "too few file descriptors are left" : "its file may not be read");
  return localThread();
}

/** Deno panics if a starting worker runs out of file descriptors. Only opening some shows how many are left. */
function hasSpareDescriptors(): boolean {
  if (WORKER_URL.protocol !== "file:") return true;
  using handles = new DisposableStack();
  try {
    const path = Deno.build.standalone ? Deno.execPath() : WORKER_URL;
    for (let count = 0; count < SPARE_DESCRIPTORS; count++) handles.use(Deno.openSync(path));
    return true;
  } catch (error) {
    return !isOutOfDescriptors(error);
  }
}

interface PendingCall {
  call: Call;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

class WorkerThread implements Thread {
  readonly api: Remote<WorkerApi>;
  load = 0;
  readonly #worker: Worker;
  readonly #post: (call: Call) => void;
  readonly #pending = new Slots<PendingCall>();
  /** Does the work if the worker fails to start. */
  #fallback: Thread | undefined;
  #callIds = 0;
  #isClosed = false;

  constructor(onFailure: (reason: string) => void) {
    const methods = Object.getOwnPropertyNames(WorkerApi.prototype) as Call["method"][];
    const caller = (method: Call["method"]) => (...parameters: unknown[]): Promise<unknown> =>
      new Promise((resolve, reject) => {
        this.#ask({ call: { callId: this.#callIds++, method, parameters }, resolve, reject });
      });
    this.api = Object.fromEntries(methods.map((method) => [method, caller(method)])) as Remote<WorkerApi>;
    this.#worker = new Worker(WORKER_URL, { type: "module" });
    this.#post = inGroups((calls) => this.#worker.postMessage(calls));
    this.#worker.onmessage = ({ data }: MessageEvent<CallResult[]>): void => {
      for (const { callId, value, failure } of data) {
        const pending = this.#pending.take(callId);
        if (failure) pending?.reject(errorFrom(failure));
        else pending?.resolve(value);
      }
    };
    this.#worker.onerror = (event: ErrorEvent): void => {
      event.preventDefault();
      onFailure(event.message);
      this.#fallback = localThread();
      this.#askAgain();
    };
  }

  close(): void {
    this.#isClosed = true;
    this.#worker.terminate();
    this.#fallback?.close();
    this.#askAgain();
  }

  #askAgain(): void {
    this.#pending.forEach((_, callId) => this.#ask(this.#pending.take(callId)!));
  }

  #ask(pending: PendingCall): void {
    const { call, resolve, reject } = pending;
    if (this.#isClosed) return reject(new Error("the worker pool is closed"));
    if (this.#fallback) {
      const { api } = this.#fallback;
      Reflect.apply(api[call.method], api, call.parameters).then(resolve, reject);
    } else {
      this.#pending.add(pending, call.callId);
      this.#post(call);
    }
  }
}
