// What the main thread and a worker send each other.
import {
  HaulError,
  type LocalCode,
  LocalError,
  type NetworkCode,
  NetworkError,
  ProtocolError,
  UnreachableError,
} from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";
import { later } from "../util/timers.ts";
import type { WorkerApi } from "./worker_api.ts";

/** A group is sent once it holds this share of the calls under way, so that the other thread never runs out of work. */
const GROUP_SHARE = 1 / 4;
const LARGEST_GROUP = 8;
/** Milliseconds after which a smaller group is sent. */
const LONGEST_DELAY = 3;

export interface Call {
  callId: number;
  method: keyof WorkerApi;
  parameters: unknown[];
}

export interface CallResult {
  callId: number;
  value?: unknown;
  failure?: Failure;
}

/** An error as plain data. */
interface Failure {
  name: string;
  code: string;
  message: string;
}

export function failureOf(error: unknown): Failure {
  const { name, code } = error instanceof HaulError ? error : { name: "NetworkError", code: "network" };
  return { name, code, message: messageOf(error) };
}

export function errorFrom({ name, code, message }: Failure): Error {
  if (name === "LocalError") return new LocalError(code as LocalCode, message);
  if (name === "ProtocolError") return new ProtocolError(message);
  if (name === "UnreachableError") return new UnreachableError(message);
  return new NetworkError(code as NetworkCode, message);
}

/** Sends the messages about small files in groups, as one message costs a good part of what such a file does. */
export class Outbox<T> {
  readonly #post: (group: T[]) => void;
  #group: T[] = [];
  #cancelTimer: (() => void) | undefined;

  constructor(post: (group: T[]) => void) {
    this.#post = post;
  }

  add(message: T, method: Call["method"], callsUnderWay: number): void {
    const size = this.#group.push(message);
    if (method !== "sendAndSave" || size >= Math.min(LARGEST_GROUP, GROUP_SHARE * callsUnderWay)) {
      return this.#flush();
    }
    this.#cancelTimer ??= later(LONGEST_DELAY, () => {
      this.#cancelTimer = undefined;
      this.#flush();
    });
  }

  close(): void {
    this.#cancelTimer?.();
  }

  #flush(): void {
    if (this.#group.length > 0) this.#post(this.#group);
    this.#group = [];
  }
}
