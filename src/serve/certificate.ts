import { createHash, createPrivateKey, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { UsageError } from "../util/errors.ts";
import { localError } from "../util/local_error.ts";
import { readAtMost } from "../util/system.ts";
import { decodeText } from "../text/decode.ts";
import { printable } from "../text/printable.ts";

const DAY = 86_400_000;
const MAX_PEM_BYTES = 1024 * 1024;

/** A server's certificate chain and private key, as PEM. */
export interface Identity {
  cert: string;
  key: string;
}

/** A new certificate for `names`, which a client can trust directly: rustls refuses one that is marked as a CA. */
export async function selfSignedIdentity(names: string[]): Promise<Identity> {
  const { generate } = await import("selfsigned");
  const altNames = names.map((name) =>
    isIP(name) ? { type: 7 as const, ip: name } : { type: 2 as const, value: name }
  );
  // A subject of its own, so that the certificates of several runs can share one file of trusted ones.
  const made = await generate([{ name: "commonName", value: `haul serve ${crypto.randomUUID()}` }], {
    keyType: "ec",
    algorithm: "sha256",
    // The other machine's clock may be behind.
    notBeforeDate: new Date(Date.now() - DAY),
    extensions: [
      { name: "basicConstraints", cA: false },
      { name: "extKeyUsage", serverAuth: true },
      { name: "subjectAltName", altNames },
    ],
  });
  return { cert: `${made.cert.trim()}\n`, key: made.private };
}

/** Reads the user's own certificate and key, which may be in one file. */
export async function readIdentity(certPath: string, keyPath: string): Promise<Identity> {
  const cert = await readPem(certPath, "CERTIFICATE-----", "a PEM certificate", "--tls-cert");
  const key = await readPem(keyPath, "PRIVATE KEY-----", "a PEM private key", "--tls-key");
  let isPair: boolean;
  try {
    isPair = leafOf(cert).checkPrivateKey(
      createPrivateKey(key.slice(key.search(/-----BEGIN (\w+ )?PRIVATE KEY/))),
    );
  } catch (cause) {
    throw new UsageError("the certificate or its key is damaged; check --tls-cert and --tls-key", { cause });
  }
  if (!isPair) throw new UsageError("the key belongs to another certificate; check --tls-cert and --tls-key");
  return { cert, key };
}

/** The SHA-256 fingerprint of the first certificate, as browsers and `openssl x509 -fingerprint` show it. */
export function fingerprintOf({ cert }: Identity): string {
  return leafOf(cert).fingerprint256;
}

/** The SHA-256 of the certificate as a PEM file, with which a download of that file can be checked. */
export function fileDigestOf({ cert }: Identity): string {
  return createHash("sha256").update(cert).digest("hex");
}

function leafOf(chain: string): X509Certificate {
  return new X509Certificate(chain.slice(chain.indexOf("-----BEGIN CERTIFICATE")));
}

async function readPem(path: string, marker: string, kind: string, flag: string): Promise<string> {
  // Read as a stream, since it may be a pipe from a secret store.
  const bytes = await Deno.open(path).then((file) => readAtMost(file.readable, MAX_PEM_BYTES)).catch(
    (error) => {
      throw localError(error, "read", printable(path));
    },
  );
  if (!bytes) throw new UsageError(`${printable(path)} is over 1 MiB; give ${flag} ${kind}`);
  const text = decodeText(bytes);
  if (!text.includes(marker)) throw new UsageError(`${printable(path)} is not ${kind}; check ${flag}`);
  if (flag === "--tls-key" && /BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throw new UsageError(`${printable(path)} has a passphrase; remove it with \`openssl pkey\``);
  }
  return text;
}
