/** The claim of a job whose name comes from its server. */
export interface PendingClaim {
  /** Set once the job knows its name. It is called when all earlier claims are granted or withdrawn. */
  grant?: () => void;
}

/** Grants claims in the order of the list, whichever reply comes first. */
export class ClaimOrder {
  readonly #pending = new Set<PendingClaim>();
  #isPaused = false;

  add(): PendingClaim {
    const claim: PendingClaim = {};
    this.#pending.add(claim);
    return claim;
  }

  whenDue(claim: PendingClaim, grant: () => void): void {
    claim.grant = grant;
    this.#advance();
  }

  withdraw(claim: PendingClaim): void {
    if (this.#pending.delete(claim)) this.#advance();
  }

  /** While it is paused, nothing is granted. */
  setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    this.#advance();
  }

  #advance(): void {
    for (const claim of this.#pending) {
      if (!claim.grant || this.#isPaused) return;
      this.#pending.delete(claim);
      claim.grant();
    }
  }
}
