import type { Network } from "../net/network.ts";

/** Values that are made once in each run, such as a bucket's credentials or the commit of a branch. */
export class PerRun<T> {
  readonly #runs = new WeakMap<Network, Map<string, T>>();

  get(network: Network, key: string, make: () => T): T {
    const values = this.#runs.get(network) ?? new Map<string, T>();
    this.#runs.set(network, values);
    if (!values.has(key)) values.set(key, make());
    return values.get(key)!;
  }
}
