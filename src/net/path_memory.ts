/** Whether one connection fills the path to a host, and the bytes a millisecond that one carries. */
interface Finding {
  isFilledByOne: boolean;
  connectionRate: number;
}

/** What large files have measured of the path to one host, so that the next need not find it out again. */
export class PathMemory {
  #roundTrip = Infinity;
  #finding: Finding | undefined;

  /** The shortest that any file has seen. A file that starts beside others would take their queue for distance. */
  get roundTrip(): number {
    return this.#roundTrip;
  }

  get finding(): Finding | undefined {
    return this.#finding;
  }

  /** Beside other files, a file gains nothing from more connections when all of them together fill the path. */
  note(roundTrip: number, finding: Finding | undefined, isOnlyFile: boolean): void {
    this.#roundTrip = Math.min(this.#roundTrip, roundTrip);
    if (finding && (isOnlyFile || !finding.isFilledByOne)) this.#finding = finding;
  }
}
