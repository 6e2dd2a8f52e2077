import { type LocalCode, LocalError, type NetworkCode, NetworkError, ProtocolError } from "../util/errors.ts";
import { isOutOfDescriptors } from "../util/local_error.ts";
import { WorkerApi } from "./worker_api.ts";

const WORKER_URL = new URL("./worker.ts", import.meta.url);
const SPARE_DESCRIPTORS = 32;

type Method = keyof WorkerApi;
type Result<M extends Method> = Awaited<ReturnType<WorkerApi[M]>>;

export interface Call {
  callId: number;
  method: Method;
  parameters: unknown[];
}

export interface CallResult {
  callId: number;
  value?: unknown;
  failure?: { name: string; code: string; message: string };
}

/** A `WorkerApi`, on this thread or on a Web Worker. */
export interface Thread {
  readonly isWorker: boolean;
  call<M extends Method>(method: M, ...parameters: Parameters<WorkerApi[M]>): Promise<Result<M>>;
  close(): void;
}

/** Starts a Web Worker. Without the permission to read its file, the main thread does its work. */
export function startThread(onFailure: (reason: string) => void): Thread {
  const isReadable = WORKER_URL.protocol !== "file:" || Deno.build.standalone ||
    Deno.permissions.querySync({ name: "read", path: WORKER_URL }).state === "granted";
  if (isReadable && hasSpareDescriptors()) return new WorkerThread(onFailure);
  onFailure(isReadable ? "too few file descriptors are left" : "its file may not be read");
  return new MainThread();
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

export class MainThread implements Thread {
  readonly isWorker = false;
  readonly #api = new WorkerApi();

  async call<M extends Method>(method: M, ...parameters: Parameters<WorkerApi[M]>): Promise<Result<M>> {
    return await Reflect.apply(this.#api[method], this.#api, parameters);
  }

  close(): void {
    this.#api.close();
  }
}

interface Waiter {
  call: Call;
  resolve(value: never): void;
  reject(error: unknown): void;
}

class WorkerThread implements Thread {
  readonly isWorker = true;
  readonly #worker: Worker;
  readonly #waiters = new Map<number, Waiter>();
  /** Does the work if the worker fails to start. */
  #fallback: MainThread | undefined;
  #callIds = 0;
  #closed = false;

  constructor(onFailure: (reason: string) => void) {
    this.#worker = new Worker(WORKER_URL, { type: "module" });
    this.#worker.onmessage = ({ data: { callId, value, failure } }: MessageEvent<CallResult>): void => {
      const waiter = this.#waiters.get(callId);
      this.#waiters.delete(callId);
      if (failure) waiter?.reject(errorFrom(failure));
      else waiter?.resolve(value as never);
    };
    this.#worker.onerror = (event: ErrorEvent): void => {
      event.preventDefault();
      onFailure(event.message);
      this.#fallback = new MainThread();
      for (const waiter of this.#waiters.values()) this.#ask(waiter);
      this.#waiters.clear();
    };
  }

  call<M extends Method>(method: M, ...parameters: Parameters<WorkerApi[M]>): Promise<Result<M>> {
    return new Promise((resolve, reject) => {
      this.#ask({ call: { callId: this.#callIds++, method, parameters }, resolve, reject });
    });
  }

  close(): void {
    this.#closed = true;
    this.#worker.terminate();
    this.#fallback?.close();
    for (const waiter of this.#waiters.values()) this.#ask(waiter);
    this.#waiters.clear();
  }

  #ask(waiter: Waiter): void {
    const { call, resolve, reject } = waiter;
    if (this.#closed) return reject(new Error("the worker pool is closed"));
    if (this.#fallback) {
      this.#fallback.call(call.method, ...call.parameters as never).then(resolve as never, reject);
    } else {
      this.#waiters.set(call.callId, waiter);
      this.#worker.postMessage(call);
    }
  }
}

function errorFrom({ name, code, message }: NonNullable<CallResult["failure"]>): Error {
  if (name === "LocalError") return new LocalError(code as LocalCode, message);
  if (name === "ProtocolError") return new ProtocolError(message);
  return new NetworkError(code as NetworkCode, message);
}
