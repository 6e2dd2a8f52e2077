const POSITION = 0;
const LIMIT = 1;
const ACTIVITY = 2;

/** A request's place in the file, in memory that the main thread shares with the thread that reads the reply. */
export class Cursor {
  readonly cells: BigInt64Array;

  static create(shared: boolean): Cursor {
    return new Cursor(shared ? new BigInt64Array(new SharedArrayBuffer(24)) : new BigInt64Array(3));
  }

  constructor(cells: BigInt64Array) {
    this.cells = cells;
  }

  /** The reply has been written up to here. */
  get position(): number {
    return Number(Atomics.load(this.cells, POSITION));
  }

  set position(value: number) {
    Atomics.store(this.cells, POSITION, BigInt(value));
  }

  /** Writing stops here. The main thread may move it at any time. */
  get limit(): number {
    return Number(Atomics.load(this.cells, LIMIT));
  }

  set limit(value: number) {
    Atomics.store(this.cells, LIMIT, BigInt(Math.min(value, Number.MAX_SAFE_INTEGER)));
  }

  /** Counts the reads that brought bytes, written or not. */
  get activity(): number {
    return Number(Atomics.load(this.cells, ACTIVITY));
  }

  noteActivity(): void {
    Atomics.add(this.cells, ACTIVITY, 1n);
  }
}
