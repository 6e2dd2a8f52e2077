// The memory and the file descriptors that all extractions and decoders share.
import { formatSize } from "../../text/units.ts";
import { ArchiveError } from "../../util/errors.ts";
import { onAbort, readProcessFile } from "../../util/system.ts";
import { later } from "../../util/timers.ts";

const MiB = 2 ** 20;
/** For decoders that are not told of `--max-memory`: those of a `Content-Encoding`. */
const DEFAULT_MEMORY = 256_000_000;
/** One decoder may take this much whatever `--max-memory` says, and then runs alone. */
const MEMORY_ALWAYS_ALLOWED = 512 * MiB;
/** A connection, the staging folder's lock, the file being written, and a decoder program with its three pipes. */
const DESCRIPTORS_PER_EXTRACTION = 7;
/** For Deno's own files and threads. It panics if it finds none while it loads a module. */
const SPARE_DESCRIPTORS = 40;
/** Where the limit cannot be read. Deno raises the soft limit when it starts. */
const ASSUMED_DESCRIPTOR_LIMIT = 1024;
const STALL_MS = 10_000;

/** What a decoder needs to know of its run. */
export interface DecoderOptions {
  signal?: AbortSignal;
  /** `--max-memory` */
  maxMemory?: number;
}

interface Request {
  amount: number;
  total: number;
  grant(): void;
}

/** Grants shares in the order of asking. A share that is larger than the total is granted when no other is held. */
export class Budget {
  readonly #waiting = new Set<Request>();
  readonly #stallMs: number;
  #used = 0;
  #hasProgressed = false;
  #stopWatching?: () => void;

  constructor(stallMs = STALL_MS) {
    this.#stallMs = stallMs;
  }

  async reserve(amount: number, total: number, signal?: AbortSignal): Promise<Disposable> {
    signal?.throwIfAborted();
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const request = { amount, total, grant: resolve };
    this.#waiting.add(request);
    this.#grantWhatFits();
    const stopListening = onAbort(signal, () => {
      if (!this.#waiting.delete(request)) return;
      reject(signal!.reason);
      this.#grantWhatFits();
    });
    await promise.finally(stopListening);
    return {
      [Symbol.dispose]: (): void => {
        this.#used -= amount;
        amount = 0;
        this.noteProgress();
        this.#grantWhatFits();
      },
    };
  }

  /** Holders call this as they work. */
  noteProgress(): void {
    this.#hasProgressed = true;
  }

  #grantWhatFits(isStalled = false): void {
    for (const request of this.#waiting) {
      if (!isStalled && this.#used > 0 && this.#used + request.amount > request.total) break;
      isStalled = false;
      this.#waiting.delete(request);
      this.#used += request.amount;
      request.grant();
    }
    if (this.#waiting.size > 0) return this.#watchForStall();
    this.#stopWatching?.();
    this.#stopWatching = undefined;
  }

  /**
   * The holders may all be waiting for connections that the waiting downloads occupy. So when none of them has
   * progressed for a while, one more share is granted.
   */
  #watchForStall(): void {
    if (this.#stopWatching) return;
    this.#hasProgressed = false;
    this.#stopWatching = later(this.#stallMs, () => {
      this.#stopWatching = undefined;
      this.#grantWhatFits(!this.#hasProgressed);
    });
  }
}

const memory = new Budget();

/** Waits for `bytes` of memory for a decoder of `format`, or refuses if no decoder may have so much. */
export function reserveMemory(
  format: string,
  bytes: number,
  { maxMemory = DEFAULT_MEMORY, signal }: DecoderOptions,
): Promise<Disposable> {
  if (bytes <= Math.max(maxMemory, MEMORY_ALWAYS_ALLOWED)) return memory.reserve(bytes, maxMemory, signal);
  const enough = `${Math.ceil(bytes / 1e9)}G`;
  throw new ArchiveError(
    `its ${format} data needs ${formatSize(bytes)} of memory; allow that with --max-memory ${enough}`,
  );
}

/** How many archives a batch has the descriptors to unpack at a time. */
export function mostExtractions(): number {
  const limit = /^Max open files +(\d+)/m.exec(readProcessFile("limits") ?? "")?.[1] ??
    ASSUMED_DESCRIPTOR_LIMIT;
  return Math.max(1, Math.floor((Number(limit) - SPARE_DESCRIPTORS) / DESCRIPTORS_PER_EXTRACTION));
}

/** Tells the memory budget that a decoder may be at work. */
export function noteProgress(): void {
  memory.noteProgress();
}
