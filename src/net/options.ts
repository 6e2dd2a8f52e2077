import type { ClientOptions } from "../http/client.ts";
import type { ConcurrencyRange } from "./concurrency.ts";

/** Something worth telling a person: a restart, a dropped mirror, a wait. */
export interface Notice {
  level: "debug" | "info" | "warn" | "error";
  /** One line. It may hold text from a server, but no credentials. */
  message: string;
}

/** Paces a download, or several. */
export interface RateLimiter {
  /** Called after `bytes` have arrived; no more are read on that connection until it settles. */
  take(bytes: number): Promise<void> | void;
}

/** A request or the head of a reply, with its secrets masked. */
export interface Traffic {
  direction: "request" | "reply";
  /** The request line or the status, then a line for each header. */
  lines: string[];
}

/** The options that all downloads of a batch share. Times are milliseconds, sizes bytes. */
export interface SessionOptions extends ClientOptions {
  /** Default 10,000. */
  connectTimeout?: number;
  /** How long a server may be silent. Default 30,000, and 5 minutes before a first byte. */
  timeout?: number;
  /** How many failures in a row, without progress, are tried again. By default 5, and an outage is waited out. */
  retries?: number;
  /** The most requests that one host gets at once. By default 40, and up to 256 while more add speed. */
  maxConnPerHost?: number;
  /** Bytes a second, over all connections. */
  limitRate?: number;
  /** In place of `limitRate`. */
  rateLimiter?: RateLimiter;
  /** The window that pipes, extractions and uploads are fed from. Default 256,000,000. */
  maxMemory?: number;
  signal?: AbortSignal;
  onNotice?: (notice: Notice) => void;
  onTraffic?: (traffic: Traffic) => void;
}

/** The options of a run with their defaults: the only form that the network reads. */
export interface NetworkSettings extends Omit<SessionOptions, "maxConnPerHost"> {
  connectTimeout: number;
  timeout: number;
  /** If not, a first byte is waited for longer than `timeout`. */
  isTimeoutGiven: boolean;
  requestsPerHost: ConcurrencyRange;
  onTrace?: (line: string) => void;
}
