import { Buffer } from "node:buffer";
import {
  checkServerIdentity,
  type ConnectionOptions,
  getCACertificates,
  type PeerCertificate,
} from "node:tls";
import { certificatesIn, pemOf } from "../pem.ts";
import { mayReadRoots, systemRoots } from "../fetch/system_roots.ts";

type Chain = PeerCertificate & { issuerCertificate?: Chain };

/** The TLS options that trust Deno's roots, the system's and `caCerts`. */
export async function trustWith(caCerts: string[] = []): Promise<ConnectionOptions> {
  const builtIn = new Set(mayReadRoots() ? getCACertificates().flatMap(certificatesIn) : []);
  const roots = new Set([...builtIn, ...await systemRoots(), ...caCerts.flatMap(certificatesIn)]);
  return {
    rejectUnauthorized: true,
    // `ca` replaces the built-in roots, and is parsed anew for each connection.
    ca: roots.size > builtIn.size ? [...roots] : undefined,
    checkServerIdentity: (host, chain) => checkVersions(chain, roots) ?? checkServerIdentity(host, chain),
  };
}

/**
 * If a server sends a certificate older than X.509 version 3, Deno's node:tls compares only the chain's names and no
 * signatures, so that anyone could pose as any host. Only a root may be that old.
 */
function checkVersions(leaf: Chain, roots: Set<string>): Error | undefined {
  const sent = new Set([leaf]);
  for (const certificate of sent) {
    const isRoot = certificate !== leaf &&
      roots.has(pemOf("CERTIFICATE", Buffer.from(certificate.raw).toString("base64")));
    if (!isRoot && !isVersion3(certificate.raw)) {
      return new Error("invalid peer certificate: UnsupportedCertVersion");
    }
    if (certificate.issuerCertificate) sent.add(certificate.issuerCertificate);
  }
  return undefined;
}

/** In DER, a certificate begins with two nested sequences, and then its version: 2 stands for version 3. */
function isVersion3(der: Uint8Array): boolean {
  const contentOf = (start: number): number =>
    start + 2 + (der[start + 1] < 0x80 ? 0 : der[start + 1] - 0x80);
  const start = contentOf(contentOf(0));
  return [0xa0, 3, 2, 1, 2].every((byte, index) => der[start + index] === byte);
}
