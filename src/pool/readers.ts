import { startThread, type Thread } from "./thread.ts";

export const CORES: number = navigator.hardwareConcurrency;
/** The main thread reads replies too, and each worker costs at least 15 MB. */
const MAX_READERS = Math.max(1, Math.min(CORES - 1, 4));

/** The workers that read replies. */
export class Readers {
  /** Those that take requests, and of these the ones that have finished starting. */
  readonly started: Thread[] = [];
  readonly ready: Thread[] = [];
  readonly #onFailure: (reason: string) => void;
  #most = MAX_READERS;
  #retiring: Thread | undefined;

  constructor(onFailure: (reason: string) => void) {
    this.#onFailure = onFailure;
  }

  /** How many there can be. */
  get most(): number {
    return this.#most;
  }

  startUpTo(wanted: number): void {
    while (this.started.length < Math.min(this.#most, wanted)) {
      const reader = startThread(this.#onFailure);
      reader.api.warmUp().then(() => this.ready.push(reader), () => {});
      this.started.push(reader);
    }
  }

  /** Takes one out of use for good, unless the one before it has yet to end. */
  retireOne(): void {
    if (this.#retiring || this.ready.length === 0) return;
    this.#retiring = this.ready.pop()!;
    this.started.splice(this.started.indexOf(this.#retiring), 1);
    this.#most = this.started.length;
  }

  /** Ends a worker that is out of use, once its last request is over. */
  endRetired(): void {
    if (this.#retiring?.load !== 0) return;
    this.#retiring.close();
    this.#retiring = undefined;
  }

  close(): void {
    for (const thread of [...this.started, this.#retiring]) thread?.close();
  }
}
