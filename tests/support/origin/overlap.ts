/** A reply that a client has just dropped may take one more write before the close shows. */
const WRITES_TO_COUNT = 2;

interface Flow {
  /** For each arrival that this reply has yet to be counted in, the writes still needed. */
  owed: Map<{ count: number }, number>;
}

/** Counts replies that really flow side by side, which leaves out one whose close is noticed late. */
export class Overlap {
  peak = 0;
  readonly #flows = new Set<Flow>();

  begin(): { wrote(): void; end(): void } {
    const flow: Flow = { owed: new Map() };
    const crowd = { count: 0 };
    this.#flows.add(flow);
    for (const { owed } of this.#flows) owed.set(crowd, WRITES_TO_COUNT);
    return { wrote: () => this.#wrote(flow), end: () => void this.#flows.delete(flow) };
  }

  #wrote({ owed }: Flow): void {
    for (const [crowd, writes] of owed) {
      if (writes > 1) owed.set(crowd, writes - 1);
      else {
        owed.delete(crowd);
        this.peak = Math.max(this.peak, ++crowd.count);
      }
    }
  }
}
