import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { isGranted } from "../../util/system.ts";
import { later } from "../../util/timers.ts";

/** Milliseconds of head start that each address has over the next, as RFC 8305 advises. */
const HEAD_START = 250;
const MAX_ADDRESSES = 32;
const MAX_REMEMBERED = 1000;

/** The address that was quickest to connect last time, by `host:port`. It is tried first. */
const winners = new Map<string, string>();

/** A host's addresses in the system's order. With `--allow-net=HOST` Deno refuses addresses, so the name is returned. */
export async function addressesOf(host: string): Promise<string[]> {
  if (isIP(host) || !isGranted({ name: "net" })) return [host];
  const found = await lookup(host, { all: true, order: "verbatim" });
  return [...new Set(found.map(({ address }) => address))].slice(0, MAX_ADDRESSES);
}

/** The IPv6 and the IPv4 addresses, each in their order, with the family of the first address first. */
export function byFamily(addresses: string[]): string[][] {
  return [...Map.groupBy(addresses, (address) => isIP(address)).values()];
}

/**
 * Dials a host's addresses a moment apart, and gives the first connection that is made. `dial` must close its
 * connection when its signal aborts, also once it is made.
 */
export async function firstToConnect<T>(
  host: string,
  port: number,
  dial: (address: string, signal: AbortSignal) => Promise<T>,
  signal: AbortSignal,
): Promise<T> {
  const key = `${host}:${port}`;
  const waiting = inDiallingOrder(await addressesOf(host), winners.get(key));
  signal.throwIfAborted();
  if (waiting.length === 1) return await dial(waiting[0], signal);

  const outcome = Promise.withResolvers<T>();
  const attempts = new Set<AbortController>();
  let firstFailure: unknown;
  let cancelTimer = (): void => {};
  const dialNext = (): void => {
    cancelTimer();
    const address = signal.aborted ? undefined : waiting.shift();
    if (!address) return attempts.size === 0 ? outcome.reject(firstFailure) : undefined;
    const attempt = new AbortController();
    attempts.add(attempt);
    cancelTimer = later(HEAD_START, dialNext);
    dial(address, AbortSignal.any([signal, attempt.signal])).then((connection) => {
      if (attempt.signal.aborted) return;
      waiting.length = 0;
      cancelTimer();
      for (const other of attempts) if (other !== attempt) other.abort();
      if (winners.size >= MAX_REMEMBERED) winners.clear();
      winners.set(key, address);
      outcome.resolve(connection);
    }, (error) => {
      // "Connection refused" tells the user more than an earlier "no route" for an IPv6 address.
      if (!firstFailure || error?.code === "ECONNREFUSED") firstFailure = error;
      attempts.delete(attempt);
      dialNext();
    });
  };
  dialNext();
  return await outcome.promise;
}

/** IPv6 and IPv4 alternate, so that a broken family delays the connection by one `HEAD_START` at most. */
function inDiallingOrder(addresses: string[], winner: string | undefined): string[] {
  const families = byFamily(addresses);
  const inTurns = addresses.flatMap((_, index) => families.flatMap((family) => family[index] ?? []));
  return inTurns.toSorted((a, b) => Number(b === winner) - Number(a === winner));
}
