// What the main thread and a worker send each other.
import { UnreachableError } from "../http/transport/network_error.ts";
import {
  HaulError,
  type LocalCode,
  LocalError,
  type NetworkCode,
  NetworkError,
  ProtocolError,
} from "../util/errors.ts";
import { messageOf } from "../util/local_error.ts";
import type { WorkerApi } from "./worker_api.ts";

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

/**
 * Returns a function that posts messages in groups, as one message costs a good part of what a small file does. Replies
 * that arrive together are handled in step, so their messages are all there before the next microtask.
 */
export function inGroups<T>(post: (group: T[]) => void): (message: T) => void {
  const group: T[] = [];
  const flush = (): void => post(group.splice(0));
  return (message) => {
    if (group.push(message) === 1) Promise.resolve().then(flush);
  };
}
