/**
 * Values that come and go quickly, each under a number. A Map or Set will not do: V8 keeps its old tables, and the ended
 * requests in them, until a full collection, which doubles the memory of a long batch.
 */
export class Slots<T> {
  #values: Record<number, T> = Object.create(null);
  #size = 0;
  #nextKey = 0;

  get size(): number {
    return this.#size;
  }

  get(key: number): T | undefined {
    return this.#values[key];
  }

  /** Returns the key. Callers that choose their own keys must do so every time. */
  add(value: T, key: number = this.#nextKey++): number {
    this.#values[key] = value;
    this.#size++;
    return key;
  }

  /** Removes the value, and returns it. */
  take(key: number): T | undefined {
    const value = this.#values[key];
    if (value !== undefined) delete this.#values[key], this.#size--;
    return value;
  }

  /** In the order of their keys. Values may be added and taken meanwhile. */
  forEach(visit: (value: T, key: number) => void): void {
    for (const key in this.#values) visit(this.#values[key], Number(key));
  }
}
