/** A job's place in the order in which names from servers are given out. */
export interface Turn {
  /** Set once the job knows its name or has ended. It is called when all earlier jobs have had their turn. */
  act?: () => void;
}

/** Lets jobs act in the order of the list, whichever is ready first. */
export class Turns {
  readonly #open = new Set<Turn>();
  #held = false;

  take(): Turn {
    const turn: Turn = {};
    this.#open.add(turn);
    return turn;
  }

  /** Runs `act` once every earlier turn has acted or passed. */
  whenDue(turn: Turn, act: () => void): void {
    turn.act = act;
    this.#advance();
  }

  /** Gives up a turn. */
  pass(turn: Turn): void {
    if (this.#open.delete(turn)) this.#advance();
  }

  /** While it is held, nobody acts. */
  hold(isHeld: boolean): void {
    this.#held = isHeld;
    this.#advance();
  }

  #advance(): void {
    for (const turn of this.#open) {
      if (!turn.act || this.#held) return;
      this.#open.delete(turn);
      turn.act();
    }
  }
}
