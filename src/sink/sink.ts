import type { Spans } from "../util/spans.ts";
import type { Target } from "./target.ts";

/** How a sink or a hash, which work beside the requests, tell the attempt what has happened. */
export interface AttemptListener {
  /** A consumer has moved on, so there is room for more. */
  wake(): void;
  fail(error: unknown): void;
}

/** Where one attempt at a download puts its bytes. It ends with `commit` or `abort`. */
export interface Sink {
  readonly target: Target;
  /** What the target holds. The engine adds to it, and then calls `advance`. */
  readonly done: Spans;
  /** How far past `consumed` bytes may be written; infinite for a file. */
  readonly window: number;
  readonly consumed: number;
  /** Whether bytes have gone where they cannot be taken back, so that the download cannot start over. */
  readonly isBound: boolean;
  /** Whether bytes are cheaper to write near the front. */
  readonly prefersOrder?: boolean;
  advance(): void;
  /** Everything has arrived and was verified. */
  commit(): Promise<void>;
  /** `keep`: what has arrived is sound, and may serve a later run. */
  abort(keep: boolean): Promise<void>;
}
