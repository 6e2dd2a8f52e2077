import { sleep } from "../../../util/system.ts";
import { addressesOf, byFamily } from "../addresses.ts";

/** Milliseconds that the other addresses get once one has connected. TCP resends a lost SYN after 1000. */
const GRACE = 1200;
const LONGEST_SURVEY = 10_000;
/** Milliseconds for which a result is used again. */
const LIFETIME = 30_000;

/**
 * Whether an address that never answers keeps `fetch` from a host.
 * - "stuck": `fetch` tries such an address first, so it is still connecting and has not sent its request.
 * - "at risk": it gets through now, but would be stuck if the name server changed the order.
 * - "clear": it gets through in any order, or no address works and the second transport would fail too.
 */
export type Reachability = "stuck" | "at risk" | "clear";

/** The result of connecting to each address. An address that never answered has no entry. */
export type Answers = Map<string, "connected" | "failed">;

/**
 * Tells an address that never answers from a slow server. It only opens TCP connections and sends no request,
 * so a link that works once is not used up.
 */
export class AddressSurvey {
  readonly #results = new Map<string, Promise<Reachability>>();
  #since = performance.now();
  #closing = new AbortController();

  reachability(host: string, port: number): Promise<Reachability> {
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
export function reachabilityFor(orders: string[][], answers: Answers): Reachability {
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

async function survey(host: string, port: number, closing: AbortSignal): Promise<Reachability> {
  const orders = [await addressesOf(host)];
  if (byFamily(orders[0]).every((family) => family.length === 1)) return "clear";
  orders.push(await addressesOf(host));
  return reachabilityFor(orders, await dialAll(new Set(orders.flat()), port, closing));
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
