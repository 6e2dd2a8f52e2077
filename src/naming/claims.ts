/** The name that a batch gives a file whose server has named it. */
export interface ClaimedName {
  /** A promise while an earlier job may yet turn out to have the same name. */
  settled: string | Promise<string>;
  /** The name with a suffix that no other job can have. The file gets it if an earlier job has its own. */
  unique: string;
}

/** A job whose name comes from its server, and is not settled. */
export interface PendingClaim {
  /** Set once the job knows its name. It is called when all earlier claims are granted or withdrawn. */
  grant?: () => void;
}

/** Grants claims in the order of the list, whichever reply comes first. */
export class ClaimOrder {
  readonly #pending = new Set<PendingClaim>();
  #waiting = 0;
  #isPaused = false;

  add(): PendingClaim {
    const claim: PendingClaim = {};
    this.#pending.add(claim);
    return claim;
  }

  whenDue(claim: PendingClaim, grant: () => void): void {
    claim.grant = grant;
    this.#waiting++;
    this.#advance();
  }

  withdraw(claim: PendingClaim): void {
    if (!this.#pending.delete(claim)) return;
    if (claim.grant) this.#waiting--;
    this.#advance();
  }

  /** While it is paused, nothing is granted. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#advance();
  }

  #advance(): void {
    if (this.#waiting === 0 || this.#isPaused) return;
    for (const claim of this.#pending) {
      if (!claim.grant) return;
      this.#pending.delete(claim);
      this.#waiting--;
      claim.grant();
    }
  }
}
