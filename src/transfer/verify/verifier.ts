import { isBuiltIn } from "../../checksum/buffer_hash.ts";
import { type Hashes, PIECE_ALGORITHM, pieceLengthFor, type Pieces } from "../../checksum/pieces.ts";
import type { Pool } from "../../pool/pool.ts";
import type { AttemptListener, Sink } from "../../sink/sink.ts";
import type { Target } from "../../sink/target.ts";
import { ChecksumError } from "../../util/errors.ts";
import { Spans } from "../../util/spans.ts";
import { abortable } from "../../util/system.ts";
import { type Checks, hasChecks, lockDigestIn } from "./checks.ts";
import { bufferHasher, customHasher, type Hasher, workerHasher } from "./hashers.ts";

/** Up to here `crypto.subtle`, which needs the file in one buffer, is done before a worker would have started. */
const ONE_BUFFER = 8 << 20;
/** Up to here any other hash is quicker on the main thread than the messages to a worker are. */
const ONE_STEP = 1 << 20;

/**
 * On a far path, fetching in order takes about a tenth longer. For a locked file of up to this many bytes, it is cheaper
 * to hash at the end what came out of order. A first reply takes about three round trips.
 */
const MAX_LAG = 256 << 20;
const FAR_LATENCY = 300;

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
  readonly #hashers: Hasher[];
  /** The digests that are to be checked, and perhaps a SHA-512 after them, for a lock. */
  readonly #digestHasher: Hasher | undefined;
  readonly #customHasher: Hasher | undefined;
  readonly #pieceHasher: Hasher | undefined;
  readonly #pieceShape: Omit<Pieces, "hexes"> | undefined;
  #hexes: string[] = [];
  #pieces: Pieces | undefined;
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
    /** Also compute what a lock needs. */
    describes = false,
    /** Milliseconds that the first reply took. */
    latency = 0,
  ) {
    const { digests, custom, pieces } = checks;
    const { target, window } = subject;
    this.#subject = subject;
    this.#checks = checks;
    this.#listener = listener;
    const algorithms = digests.map(({ algorithm }) => algorithm);
    if (describes && !lockDigestIn(checks)) algorithms.push("sha512");
    const fits = (size ?? Infinity) <= Math.min(algorithms.every(isBuiltIn) ? ONE_BUFFER : ONE_STEP, window);
    if (algorithms.length > 0) {
      this.#digestHasher = fits
        ? bufferHasher(algorithms, target)
        : workerHasher(pool, algorithms, target, size);
    }
    this.#customHasher = custom && customHasher(custom, target);
    const length = describes && !pieces && target.kind === "file" ? pieceLengthFor(size ?? 0) : undefined;
    const shape = this.#pieceShape = length
      ? { algorithm: PIECE_ALGORITHM, length }
      : digests.length === 0
      ? pieces
      : undefined;
    this.#pieceHasher = shape && workerHasher(pool, [shape.algorithm], target, size, shape.length);
    this.#hashers = [this.#digestHasher, this.#customHasher, this.#pieceHasher].filter((each) =>
      each !== undefined
    );
    const isStreaming = this.#hashers.some((hasher) => hasher.update);
    const mayLag = describes && latency > FAR_LATENCY && (size ?? Infinity) <= MAX_LAG;
    this.follows = isStreaming && !mayLag;
    this.position = isStreaming ? 0 : Infinity;
    this.#headStart = Math.min(ONE_BUFFER, (size ?? 0) / 8, subject.window / 8);
  }

  /** Whether nothing is checked, so that only the sources can tell whether the file changed on the way. */
  get isIdle(): boolean {
    return !hasChecks(this.#checks);
  }

  /** After `finish`: what a lock records, if the verifier was asked to describe the file. */
  get hashes(): Hashes {
    const digest = lockDigestIn(this.#checks) ?? { algorithm: "sha512", hex: this.#hexes.at(-1)! };
    return { digest, pieces: this.#pieces };
  }

  /** After `finish`: the hashes of the pieces, if they were computed. */
  get pieces(): Pieces | undefined {
    return this.#pieces;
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
    const advice = this.#checks.stated || this.#checks.listed
      ? "the server's own checksum does not match what it sent; try again"
      : "check the checksum and the URL";
    const { digests, custom, pieces } = this.#checks;
    const size = this.#subject.done.front;
    this.#hexes = await this.#digestHasher?.finish(size) ?? [];
    const pairs = digests.map(({ algorithm, hex }, at): string[] => [algorithm, hex, this.#hexes[at]]);
    if (custom) {
      pairs.push([custom.name, custom.expected.toLowerCase(), ...await this.#customHasher!.finish(size)]);
    }
    if (this.#pieceShape) {
      const { algorithm, length } = this.#pieceShape;
      const { hexes } = this.#pieces = { algorithm, length, hexes: await this.#pieceHasher!.finish(size) };
      const longer = hexes.length > (pieces?.hexes.length ?? 0) ? hexes : pieces?.hexes;
      const at = pieces ? longer!.findIndex((_, at) => hexes[at] !== pieces.hexes[at]) : -1;
      if (at >= 0) {
        pairs.push([algorithm, pieces!.hexes[at] ?? "no more pieces", hexes[at] ?? "no more pieces"]);
      }
    }
    const [name, expected, actual] = pairs.find(([, expected, actual]) => expected !== actual) ?? [];
    return name === undefined ? undefined : new ChecksumError(name, expected, actual, advice);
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
  return !(await readThrough(pool, checks, { kind: "file", path, readOnly: true }, size, signal)).mismatch;
}

/** Whether each of `pieces` is right in the first `size` bytes of `target`. */
export async function checkPieces(
  pool: Pool,
  pieces: Pieces,
  target: Target,
  size: number,
  signal: AbortSignal,
): Promise<boolean[]> {
  const found = (await readThrough(pool, { digests: [], pieces }, target, size, signal)).pieces!;
  return pieces.hexes.map((hex, index) => hex === found.hexes[index]);
}

/** Verifies a file that is on the disk whole. `describes` is as for a `Verifier`. */
export async function readThrough(
  pool: Pool,
  checks: Checks,
  target: Target,
  size: number,
  signal: AbortSignal,
  describes = false,
): Promise<{ mismatch?: ChecksumError; pieces?: Pieces; hashes?: Hashes }> {
  const subject: Subject = { target, done: new Spans([{ start: 0, end: size }]), window: Infinity };
  const failure = Promise.withResolvers<never>();
  const verifier = new Verifier(
    pool,
    checks,
    subject,
    size,
    { wake(): void {}, fail: failure.reject },
    describes,
  );
  try {
    const mismatch = await abortable(Promise.race([failure.promise, verifier.finish(signal)]), signal);
    return { mismatch, pieces: verifier.pieces, hashes: describes ? verifier.hashes : undefined };
  } finally {
    verifier.close();
  }
}
