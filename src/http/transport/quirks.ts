const QUIRKS = ["needs system roots", "needs second transport"] as const;

/** Something that keeps a plain `fetch` from reaching an origin. */
export type Quirk = typeof QUIRKS[number];

/** What is known about an origin. The memory is shared, so that no thread repeats another's failed attempt. */
export type Quirks = Uint8Array;

export function noQuirks(): Quirks {
  return new Uint8Array(new SharedArrayBuffer(QUIRKS.length));
}

export function hasQuirk(quirks: Quirks | undefined, quirk: Quirk): boolean {
  return quirks !== undefined && Atomics.load(quirks, QUIRKS.indexOf(quirk)) === 1;
}

export function addQuirk(quirks: Quirks | undefined, quirk: Quirk): void {
  if (quirks) Atomics.store(quirks, QUIRKS.indexOf(quirk), 1);
}
