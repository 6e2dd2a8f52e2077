/**
 * Lets one waiter through for each turn of the event loop. Requests go out only between turns, so replies that
 * are handled in one burst would hold back each other's successors, and stay a burst for good.
 */
export class Turnstile {
  readonly #waiters: (() => void)[] = [];

  pass(): Promise<void> {
    return new Promise((resolve) => {
      if (this.#waiters.push(resolve) === 1) setImmediate(this.#turn);
    });
  }

  readonly #turn = (): void => {
    this.#waiters.shift()!();
    if (this.#waiters.length > 0) setImmediate(this.#turn);
  };
}
