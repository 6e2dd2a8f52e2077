import { type LocalCode, LocalError, type NetworkCode, NetworkError, ProtocolError } from "../util/errors.ts";
import { Station } from "./station.ts";

const WORKER_URL = new URL("./worker.ts", import.meta.url);

type Method = keyof Station;
type Result<M extends Method> = Awaited<ReturnType<Station[M]>>;

export interface Question {
  ticket: number;
  method: Method;
  parameters: unknown[];
}

export interface Answer {
  ticket: number;
  value?: unknown;
  failure?: { name: string; code: string; message: string };
}

/** A station, on this thread or on a Web Worker. */
export interface Thread {
  readonly isWorker: boolean;
  call<M extends Method>(method: M, ...parameters: Parameters<Station[M]>): Promise<Result<M>>;
  close(): void;
}

/** A thread beside the main one; where the worker's file may not be read, the main one once more. */
export function startThread(onFailure: (reason: string) => void): Thread {
  const isReadable = WORKER_URL.protocol !== "file:" || Deno.build.standalone ||
    Deno.permissions.querySync({ name: "read", path: WORKER_URL }).state === "granted";
  if (isReadable) return new WorkerThread(onFailure);
  onFailure("its file may not be read");
  return new MainThread();
}

export class MainThread implements Thread {
  readonly isWorker = false;
  readonly #station = new Station();

  async call<M extends Method>(method: M, ...parameters: Parameters<Station[M]>): Promise<Result<M>> {
    return await Reflect.apply(this.#station[method], this.#station, parameters);
  }

  close(): void {
    this.#station.close();
  }
}

interface Waiter {
  question: Question;
  resolve(value: never): void;
  reject(error: unknown): void;
}

class WorkerThread implements Thread {
  readonly isWorker = true;
  readonly #worker: Worker;
  readonly #waiters = new Map<number, Waiter>();
  /** Does the work if the worker fails to start. */
  #standIn: MainThread | undefined;
  #tickets = 0;
  #closed = false;

  constructor(onFailure: (reason: string) => void) {
    this.#worker = new Worker(WORKER_URL, { type: "module" });
    this.#worker.onmessage = ({ data: { ticket, value, failure } }: MessageEvent<Answer>): void => {
      const waiter = this.#waiters.get(ticket);
      this.#waiters.delete(ticket);
      if (failure) waiter?.reject(revive(failure));
      else waiter?.resolve(value as never);
    };
    this.#worker.onerror = (event: ErrorEvent): void => {
      event.preventDefault();
      onFailure(event.message);
      this.#standIn = new MainThread();
      for (const waiter of this.#waiters.values()) this.#ask(waiter);
      this.#waiters.clear();
    };
  }

  call<M extends Method>(method: M, ...parameters: Parameters<Station[M]>): Promise<Result<M>> {
    return new Promise((resolve, reject) => {
      this.#ask({ question: { ticket: this.#tickets++, method, parameters }, resolve, reject });
    });
  }

  close(): void {
    this.#closed = true;
    this.#worker.terminate();
    this.#standIn?.close();
    for (const waiter of this.#waiters.values()) this.#ask(waiter);
    this.#waiters.clear();
  }

  #ask(waiter: Waiter): void {
    const { question, resolve, reject } = waiter;
    if (this.#closed) return reject(new Error("the worker pool is closed"));
    if (this.#standIn) {
      this.#standIn.call(question.method, ...question.parameters as never).then(resolve as never, reject);
    } else {
      this.#waiters.set(question.ticket, waiter);
      this.#worker.postMessage(question);
    }
  }
}

function revive({ name, code, message }: NonNullable<Answer["failure"]>): Error {
  if (name === "LocalError") return new LocalError(code as LocalCode, message);
  if (name === "ProtocolError") return new ProtocolError(message);
  return new NetworkError(code as NetworkCode, message);
}
