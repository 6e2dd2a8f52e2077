/**
 * A map from well-mixed positive integers to numbers, in 16 bytes a slot. A `Map` boxes each of them on the heap, and
 * refuses more than 2^24 entries.
 */
export class NumberMap {
  /** Key, value, key, value. A key of 0 marks a free slot. */
  #slots = new Float64Array(2 * 256);
  #size = 0;

  get(key: number): number | undefined {
    const at = this.#find(key);
    return this.#slots[at] === 0 ? undefined : this.#slots[at + 1];
  }

  set(key: number, value: number): void {
    const at = this.#find(key);
    if (this.#slots[at] === 0) this.#size++;
    this.#slots[at] = key;
    this.#slots[at + 1] = value;
    if (this.#size > 0.8 * this.#slots.length / 2) this.#grow();
  }

  #find(key: number): number {
    const slots = this.#slots;
    let at = 2 * (key % (slots.length / 2));
    while (slots[at] !== 0 && slots[at] !== key) at = (at + 2) % slots.length;
    return at;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Float64Array(2 * old.length);
    this.#size = 0;
    for (let at = 0; at < old.length; at += 2) if (old[at] !== 0) this.set(old[at], old[at + 1]);
  }
}
