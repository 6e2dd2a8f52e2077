import { type Span, Spans } from "../../util/spans.ts";
import { abortable } from "../../util/system.ts";

const SMALLEST = 64 << 10;
/** The rest of the allowance is for what the connections hold on the way to the ring. */
const RING_SHARE = 7 / 8;

/** A part of the window's memory, on loan. */
export interface Lease {
  bytes: Uint8Array;
  release(): void;
}

/** The memory that a run's ordered sinks share. Pages that no download has touched cost nothing. */
export class WindowMemory {
  readonly #size: number;
  readonly #lent = new Set<Span>();
  #buffer: SharedArrayBuffer | undefined;
  #freed = Promise.withResolvers<void>();

  constructor(size = 256_000_000, _warn: (message: string) => void) {
    this.#size = Math.floor(Math.max(SMALLEST, Math.min(size * RING_SHARE, 2 ** 32)));
  }

  /** Up to `wanted` bytes. Where other downloads may follow, half of what is free is left for them. */
  async lease(wanted: number, shared: boolean, signal: AbortSignal): Promise<Lease> {
    for (;;) {
      const gaps = new Spans(this.#lent).gaps(0, this.#size);
      const [gap] = gaps.sort((a, b) => (b.end - b.start) - (a.end - a.start));
      const free = gap ? gap.end - gap.start : 0;
      const size = Math.min(Math.max(1, wanted), Math.max(SMALLEST, shared ? Math.floor(free / 2) : free));
      if (size <= free) return this.#lend({ start: gap.start, end: gap.start + size });
      await abortable(this.#freed.promise, signal);
    }
  }

  close(): void {
    this.#buffer = undefined;
  }

  #lend(span: Span): Lease {
    this.#buffer ??= new SharedArrayBuffer(this.#size);
    this.#lent.add(span);
    return {
      bytes: new Uint8Array(this.#buffer, span.start, span.end - span.start),
      release: (): void => {
        this.#lent.delete(span);
        this.#freed.resolve();
        this.#freed = Promise.withResolvers();
      },
    };
  }
}
