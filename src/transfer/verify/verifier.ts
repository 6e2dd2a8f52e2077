import { digestOf, isBuiltIn } from "../../checksum/buffer_hash.ts";
import { type Digest, toHex } from "../../checksum/digest.ts";
import { ChecksumError } from "../../util/errors.ts";
import type { Pool } from "../../pool/pool.ts";
import type { Thread } from "../../pool/thread.ts";
import type { AttemptListener, Sink } from "../../sink/sink.ts";
import { readSpan, type Target } from "../../sink/target.ts";
import { Spans } from "../../util/spans.ts";
import { abortable, sleep } from "../../util/system.ts";
import type { CustomHash } from "../options.ts";

/** Up to here `crypto.subtle`, which needs the file in one buffer, is done before a worker would have started. */
const ONE_BUFFER = 8 << 20;
/** Up to here any other hash is quicker on the main thread than the messages to a worker are. */
const ONE_STEP = 1 << 20;

/** What a file is checked against. */
export interface Checks {
  digests: Digest[];
  custom?: CustomHash;
  /** Whether the digests come from the server rather than from the user. */
  stated?: boolean;
}

/** One way to compute digests of a target. */
interface Hasher {
  readonly expected: { algorithm: string; hex: string }[];
  /** Takes in the next bytes. Absent if it reads everything at the end. */
  update?(start: number, end: number): Promise<void>;
  finish(size: number): Promise<string[]>;
  close?(): void;
}

type Subject = Pick<Sink, "target" | "done" | "window">;

/** Hashes a file while it arrives, following its contiguous front. */
export class Verifier {
  /** It reads nothing before this any more. */
  position: number;
  /** Whether it gains from bytes that arrive in order. */
  readonly follows: boolean;
  readonly #subject: Subject;
  readonly #checks: Checks;
  readonly #listener: AttemptListener;
  readonly #hashers: Hasher[] = [];
  /** Starting a worker blocks the main thread, so hashing begins only after this many bytes, once requests are out. */
  #headStart: number;
  #following: Promise<void> | undefined;
  #closed = false;

  constructor(
    pool: Pool,
    checks: Checks,
    subject: Subject,
    size: number | undefined,
    listener: AttemptListener,
  ) {
    const { digests, custom } = checks;
    this.#subject = subject;
    this.#checks = checks;
    this.#listener = listener;
    const isSubtle = digests.every(({ algorithm }) => isBuiltIn(algorithm));
    const fits = (size ?? Infinity) <= Math.min(isSubtle ? ONE_BUFFER : ONE_STEP, subject.window);
    if (digests.length > 0) {
      this.#hashers.push(
        fits ? bufferHasher(digests, subject.target) : workerHasher(pool, digests, subject.target, size),
      );
    }
    if (custom) this.#hashers.push(customHasher(custom, subject.target));
    this.follows = this.#hashers.some((hasher) => hasher.update);
    this.position = this.follows ? 0 : Infinity;
    this.#headStart = Math.min(ONE_BUFFER, (size ?? 0) / 8, subject.window / 8);
  }

  get isIdle(): boolean {
    return this.#hashers.length === 0;
  }

  advance(): void {
    const { front } = this.#subject.done;
    if (this.#following || this.position >= front || front < this.#headStart) return;
    this.#following = this.#follow().catch((error) => this.#closed || this.#listener.fail(error)).then(
      () => {},
    );
  }

  /** Waits for the digests of the whole file; returns the first mismatch. */
  async finish(signal: AbortSignal): Promise<ChecksumError | undefined> {
    this.#headStart = 0;
    this.advance();
    if (this.#following) await abortable(this.#following, signal);
    signal.throwIfAborted();
    const advice = this.#checks.stated
      ? "the server's own checksum does not match what it sent; try again"
      : "check the checksum and the URL";
    for (const hasher of this.#hashers) {
      const actual = await hasher.finish(this.#subject.done.front);
      const index = hasher.expected.findIndex(({ hex }, at) => hex !== actual[at]);
      const wrong = hasher.expected[index];
      if (wrong) return new ChecksumError(wrong.algorithm, wrong.hex, actual[index], advice);
    }
    return undefined;
  }

  close(): void {
    this.#closed = true;
    for (const hasher of this.#hashers) hasher.close?.();
  }

  async #follow(): Promise<void> {
    const { done, window } = this.#subject;
    // Short steps give a ring's memory back early, and let other files share the worker.
    const step = Math.ceil(Math.min(window / 8, 32 << 20));
    while (this.position < done.front && !this.#closed) {
      const end = Math.min(done.front, this.position + step);
      await Promise.all(this.#hashers.map((hasher) => hasher.update?.(this.position, end)));
      this.position = end;
      this.#listener.wake();
    }
    this.#following = undefined;
  }
}

/** Whether the file at `path` passes `checks`. */
export async function matchesChecks(
  pool: Pool,
  checks: Checks,
  path: string,
  size: number,
  signal: AbortSignal,
): Promise<boolean> {
  const subject: Subject = {
    target: { kind: "file", path, readOnly: true },
    done: new Spans([{ start: 0, end: size }]),
    window: Infinity,
  };
  const failure = Promise.withResolvers<never>();
  const verifier = new Verifier(pool, checks, subject, size, { wake(): void {}, fail: failure.reject });
  try {
    return !await abortable(Promise.race([failure.promise, verifier.finish(signal)]), signal);
  } finally {
    verifier.close();
  }
}

function bufferHasher(expected: Digest[], target: Target): Hasher {
  return {
    expected,
    finish(size: number): Promise<string[]> {
      const bytes = readSpan(target, 0, size);
      return Promise.all(expected.map(({ algorithm }) => digestOf(algorithm, bytes)));
    },
  };
}

function workerHasher(pool: Pool, expected: Digest[], target: Target, size?: number): Hasher {
  const id = pool.nextId();
  let thread: Thread | undefined;
  let started: Promise<Thread["api"]> | undefined;
  const start = async (): Promise<Thread["api"]> => {
    thread = pool.threadForHash();
    thread.load++;
    await thread.api.startHash(id, expected.map(({ algorithm }) => algorithm), size);
    return thread.api;
  };
  return {
    expected,
    update: async (from, to) => (await (started ??= start())).hash(id, target, from, to),
    finish: async () => (await (started ??= start())).digests(id),
    close(): void {
      if (thread) thread.load--;
      started?.then((api) => api.drop(id)).catch(() => {});
    },
  };
}

function customHasher({ name, expected, create }: CustomHash, target: Target): Hasher {
  const hash = create();
  return {
    expected: [{ algorithm: name, hex: expected.toLowerCase() }],
    async update(start: number, end: number): Promise<void> {
      for (; start < end; start += 1 << 20) {
        await hash.update(readSpan(target, start, Math.min(end, start + (1 << 20))));
      }
      // This runs on the main thread, which also has connections to look after.
      await sleep(0);
    },
    async finish(): Promise<string[]> {
      const digest = await hash.digest();
      return [typeof digest === "string" ? digest.toLowerCase() : toHex(digest)];
    },
  };
}
