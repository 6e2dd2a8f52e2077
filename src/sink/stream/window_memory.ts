import { formatSize } from "../../text/units.ts";
import { type Span, Spans } from "../../util/spans.ts";
import { abortable } from "../../util/system.ts";

const SMALLEST = 64 << 10;
const LARGEST = 2 ** 32;
/** The rest of the allowance is for what the connections hold on the way to the ring. */
const RING_SHARE = 7 / 8;

/**
 * The buffers of runs that have ended. V8 does not count shared memory when it decides to collect garbage, so
 * without reuse each run in a process would leave its window resident.
 */
let idleBuffers: WeakRef<SharedArrayBuffer>[] = [];

function takeIdleBuffer(size: number): SharedArrayBuffer | undefined {
  const buffer = idleBuffers.map((idle) => idle.deref()).findLast((idle) => idle && idle.byteLength >= size);
  idleBuffers = idleBuffers.filter((idle) => ![undefined, buffer].includes(idle.deref()));
  return buffer;
}

/** A part of the window's memory, on loan. */
export interface Lease {
  bytes: Uint8Array;
  /** Nothing may write to `bytes` any more, as another download can get them. */
  release(): void;
}

/** The memory that a run's ordered sinks share. Pages that no download has touched cost nothing. */
export class WindowMemory {
  readonly #allowance: number;
  readonly #warn: (message: string) => void;
  readonly #lent = new Set<Span>();
  #size = 0;
  #buffer: SharedArrayBuffer | undefined;
  #freed = Promise.withResolvers<void>();
  #isClosed = false;

  /** `warn` is told at the first lease if the window cannot be as `allowance` asks. */
  constructor(allowance: number, warn: (message: string) => void) {
    this.#allowance = allowance;
    this.#warn = warn;
  }

  /** Up to `wanted` bytes. Where other downloads may follow, half of what is free is left for them. */
  async lease(wanted: number, shared: boolean, signal: AbortSignal): Promise<Lease> {
    for (;;) {
      const buffer = this.#buffer ??= this.#allocate();
      const gaps = new Spans(this.#lent).gaps(0, this.#size);
      const [gap] = gaps.sort((a, b) => (b.end - b.start) - (a.end - a.start));
      const free = gap ? gap.end - gap.start : 0;
      const size = Math.min(Math.max(1, wanted), Math.max(SMALLEST, shared ? Math.floor(free / 2) : free));
      if (size <= free) return this.#lend(buffer, { start: gap.start, end: gap.start + size });
      await abortable(this.#freed.promise, signal);
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#giveBackIfIdle();
  }

  #allocate(): SharedArrayBuffer {
    const wanted = Math.floor(this.#allowance * RING_SHARE);
    let buffer: SharedArrayBuffer | undefined;
    for (let size = Math.min(wanted, LARGEST); !buffer; size = Math.floor(size / 2)) {
      this.#size = Math.max(size, SMALLEST);
      try {
        buffer = takeIdleBuffer(this.#size) ?? new SharedArrayBuffer(this.#size);
      } catch (error) {
        // The system may refuse so much, as under `ulimit -v`.
        if (size <= SMALLEST) throw error;
      }
    }
    const asked = `--max-memory is ${formatSize(this.#allowance)}, but the buffer is ${
      formatSize(this.#size)
    }`;
    if (this.#size < wanted) this.#warn(`${asked}, the most that haul can have here`);
    else if (this.#size > this.#allowance) this.#warn(`${asked}, the least that haul needs`);
    return buffer;
  }

  #lend(buffer: SharedArrayBuffer, span: Span): Lease {
    this.#lent.add(span);
    return {
      bytes: new Uint8Array(buffer, span.start, span.end - span.start),
      release: (): void => {
        this.#lent.delete(span);
        this.#freed.resolve();
        this.#freed = Promise.withResolvers();
        this.#giveBackIfIdle();
      },
    };
  }

  #giveBackIfIdle(): void {
    if (!this.#isClosed || this.#lent.size > 0 || !this.#buffer) return;
    idleBuffers.push(new WeakRef(this.#buffer));
    this.#buffer = undefined;
  }
}
