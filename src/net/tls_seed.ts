let seeding: Promise<unknown> | undefined;

/**
 * Deno's TLS library spends 30 to 60 ms on seeding its random numbers, in the middle of the first handshake. Making a
 * key of this kind has it do so on another thread, and ahead of time.
 */
export function seedTls(): Promise<unknown> {
  return seeding ??= crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
}
