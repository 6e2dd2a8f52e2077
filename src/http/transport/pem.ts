/** The certificates in PEM text, each in one spelling, so that equal ones compare equal. */
export function certificatesIn(text: string): string[] {
  return blocksIn(text, /-----BEGIN (CERTIFICATE)-----([^-]+)-----END \1-----/g);
}

/** The first private key in PEM text that has no passphrase. */
export function privateKeyIn(text: string): string | undefined {
  return blocksIn(text, /-----BEGIN ((?:RSA |EC )?PRIVATE KEY)-----([^-]+)-----END \1-----/g)[0];
}

/** Whether Deno can read all of these certificates. One that it cannot spoils the whole list. */
export function areReadable(caCerts: string[]): boolean {
  try {
    Deno.createHttpClient({ caCerts }).close();
    return true;
  } catch {
    return false;
  }
}

export function pemOf(label: string, base64: string): string {
  const lines = base64.replace(/\s/g, "").replace(/.{1,64}/g, "$&\n");
  return `-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
}

function blocksIn(text: string, pattern: RegExp): string[] {
  return [...text.matchAll(pattern)].map(([, label, base64]) => pemOf(label, base64));
}
