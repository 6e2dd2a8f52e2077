const POSITION = 0;
const LIMIT = 1;
const PULSE = 2;

/** A connection's place in the file, in memory that the main thread and the pumping thread share. */
export class Cursor {
  readonly cells: BigInt64Array;

  static create(shared: boolean): Cursor {
    return new Cursor(shared ? new BigInt64Array(new SharedArrayBuffer(24)) : new BigInt64Array(3));
  }

  constructor(cells: BigInt64Array) {
    this.cells = cells;
  }

  /** The pump has written everything from where it began up to here. */
  get position(): number {
    return Number(Atomics.load(this.cells, POSITION));
  }

  set position(value: number) {
    Atomics.store(this.cells, POSITION, BigInt(value));
  }

  /** The pump stops here. The main thread may move it at any time. */
  get limit(): number {
    return Number(Atomics.load(this.cells, LIMIT));
  }

  set limit(value: number) {
    Atomics.store(this.cells, LIMIT, BigInt(Math.min(value, Number.MAX_SAFE_INTEGER)));
  }

  /** Changes whenever bytes arrive, written or not. */
  get pulse(): number {
    return Number(Atomics.load(this.cells, PULSE));
  }

  beat(): void {
    Atomics.add(this.cells, PULSE, 1n);
  }
}
