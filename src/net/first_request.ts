import { later } from "../util/timers.ts";

/** A server nearby has answered by then, and a small file is not held up. */
const CHORE_WAIT = 16;
/** A reply that follows a chore this closely was probably waiting for it. */
const PROMPT = 8;

/**
 * Sends a run's first request, and does one-time work while its reply is awaited. `latency` leaves that work out, as
 * it would make a near server seem far.
 */
export async function sendFirst<T>(
  url: URL,
  send: () => Promise<T>,
  chore: (() => Promise<unknown>) | undefined,
): Promise<[reply: T, latency: number]> {
  const seeding = url.protocol === "https:" ? seedTls() : undefined;
  const sending = send();
  sending.catch(() => {});
  await seeding;
  const sentAt = performance.now();
  let freeAt = -Infinity;
  const cancel = chore && later(CHORE_WAIT, () => chore().then(() => freeAt = performance.now()));
  const reply = await sending.finally(cancel);
  const now = performance.now();
  return [reply, now - freeAt < PROMPT ? CHORE_WAIT : now - sentAt];
}

/**
 * Deno's TLS library spends 30 ms on seeding its random numbers, in the middle of the first handshake. Making a key of
 * this kind has it do so on another thread, while the connection is still being made.
 */
function seedTls(): Promise<unknown> {
  return crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
}
