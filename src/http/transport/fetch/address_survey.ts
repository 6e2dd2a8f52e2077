import { sleep } from "../../../util/system.ts";
import { addressesOf, byFamily } from "../addresses.ts";

/** Milliseconds after the first answer, in which the others must come. One lost packet is resent after 1000. */
const GRACE = 1200;
const LONGEST_SURVEY = 10_000;
/** Milliseconds for which a result is used again. */
const LIFETIME = 30_000;

/**
 * How `fetch` fares with a host's addresses. "stuck": it waits on a silent one, and has sent nothing. "at risk": it
 * would in another order. "clear": it gets through, or nothing would.
 */
export type Outlook = "stuck" | "at risk" | "clear";

/** What a connection attempt met, by address. A silent address is absent. */
export type Answers = Map<string, "connected" | "failed">;

/** Tells a silent address from a slow server with bare connections, which spend no link that works only once. */
export class AddressSurvey {
  readonly #results = new Map<string, Promise<Outlook>>();
  #since = performance.now();
  #closing = new AbortController();

  outlook(host: string, port: number): Promise<Outlook> {
    if (performance.now() - this.#since > LIFETIME) this.#forget();
    const key = `${host}:${port}`;
    if (!this.#results.has(key)) this.#results.set(key, survey(host, port, this.#closing.signal));
    return this.#results.get(key)!;
  }

  /** Surveys under way reject. */
  close(): void {
    this.#closing.abort();
    this.#closing = new AbortController();
    this.#forget();
  }

  #forget(): void {
    this.#results.clear();
    this.#since = performance.now();
  }
}

/** `orders` are the results of several lookups, since a name server may rotate the addresses. */
export function outlookFor(orders: string[][], answers: Answers): Outlook {
  const connects = (address: string | undefined): boolean => answers.get(address ?? "") === "connected";
  const usable = byFamily(orders[0]).filter((family) => family.some(connects));
  // `fetch` races the two families, so one without a silent address is enough.
  if (usable.length === 0 || usable.some((family) => family.every((address) => answers.has(address)))) {
    return "clear";
  }
  const getsThrough = (order: string[]): boolean =>
    byFamily(order).some((family) => connects(family.find((address) => answers.get(address) !== "failed")));
  return orders.every(getsThrough) ? "at risk" : "stuck";
}

async function survey(host: string, port: number, closing: AbortSignal): Promise<Outlook> {
  const orders = [await addressesOf(host)];
  if (byFamily(orders[0]).every((family) => family.length === 1)) return "clear";
  orders.push(await addressesOf(host));
  return outlookFor(orders, await dialAll(new Set(orders.flat()), port, closing));
}

async function dialAll(addresses: Set<string>, port: number, closing: AbortSignal): Promise<Answers> {
  const answers: Answers = new Map();
  const over = new AbortController();
  const signal = AbortSignal.any([closing, over.signal]);
  const firstAnswer = Promise.withResolvers<void>();
  const attempts = [...addresses].map(async (hostname) => {
    const connection = await Deno.connect({ hostname, port, signal }).catch(() => undefined);
    connection?.close();
    answers.set(hostname, connection ? "connected" : "failed");
    if (connection) firstAnswer.resolve();
  });
  try {
    await Promise.race([
      Promise.all(attempts),
      firstAnswer.promise.then(() => sleep(GRACE, signal)),
      sleep(LONGEST_SURVEY, signal),
    ]);
    return new Map(answers);
  } finally {
    over.abort();
  }
}
