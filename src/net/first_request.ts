import { later } from "../util/timers.ts";

/** A nearby server answers within this many milliseconds, and its small file is then not held up by other work. */
const IDLE_AFTER = 16;
/** A reply that is seen this soon after the work had probably arrived during it. */
const PROMPT = 8;

/**
 * Sends a run's first request, and does one-time work while its reply is awaited. `latency` leaves that work out, as
 * it would make a near server seem far.
 */
export async function sendFirst<T>(
  url: URL,
  send: () => Promise<T>,
  idleWork: (() => Promise<unknown>) | undefined,
): Promise<[reply: T, latency: number]> {
  const seeding = url.protocol === "https:" ? seedTls() : undefined;
  const sending = send();
  sending.catch(() => {});
  await seeding;
  const sentAt = performance.now();
  let workedUntil = -Infinity;
  const cancel = idleWork && later(IDLE_AFTER, () => idleWork().then(() => workedUntil = performance.now()));
  const reply = await sending.finally(cancel);
  const now = performance.now();
  return [reply, now - workedUntil < PROMPT ? IDLE_AFTER : now - sentAt];
}
let seeding: Promise<unknown> | undefined;

/**
 * Deno's TLS library spends 30 to 60 ms on seeding its random numbers, in the middle of the first handshake. Making a
 * key of this kind has it do so on another thread, and ahead of time.
 */
export function seedTls(): Promise<unknown> {
  return seeding ??= crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
}
