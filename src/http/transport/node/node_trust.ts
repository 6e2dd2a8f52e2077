// Deno's node:tls accepts many certificates that curl refuses, and haul changes to it without being asked.
// So a chain that has passed Deno's check must also pass this one, which follows OpenSSL's and curl's rules.
import { Buffer } from "node:buffer";
import { isIP } from "node:net";
import {
  checkServerIdentity,
  type ConnectionOptions,
  getCACertificates,
  type PeerCertificate,
} from "node:tls";
import { certificatesIn } from "../pem.ts";
import { mayReadRoots, systemRoots } from "../system_roots.ts";
import { Certificate } from "./certificate.ts";

type Chain = PeerCertificate & { issuerCertificate?: Chain };

/** Flags of the key usage: to sign, to encrypt a key or to agree on one; to sign certificates. */
const KEY_FOR_TLS = 0x80 | 0x20 | 0x08;
const KEY_FOR_CERTIFICATES = 0x04;
const NETSCAPE_SERVER = 0x40;
/** A server could send certificates that all sign each other, and keep the search for a path busy. */
const MAX_SIGNATURE_CHECKS = 100;

/** The TLS options that trust Deno's roots, the system's and `caCerts`. */
export async function trustWith(caCerts: string[] = []): Promise<ConnectionOptions> {
  const builtIn = new Set(mayReadRoots() ? getCACertificates().flatMap(certificatesIn) : []);
  const pems = new Set([...builtIn, ...await systemRoots(), ...caCerts.flatMap(certificatesIn)]);
  const roots = [...pems].flatMap(parsePem);
  return {
    rejectUnauthorized: true,
    // `ca` replaces the built-in roots, and is parsed anew for each connection.
    ca: pems.size > builtIn.size ? [...pems] : undefined,
    checkServerIdentity(host, chain): Error | undefined {
      const flaw = flawOfChain(host.toLowerCase().replace(/\.$/, ""), chain, roots);
      return checkServerIdentity(host, chain) ?? (flaw ? new Error(`certificate ${flaw}`) : undefined);
    },
  };
}

/** A root that cannot be read vouches for nobody, and must not spoil the others. */
function parsePem(pem: string): Certificate[] {
  try {
    return [new Certificate(Buffer.from(pem.replace(/-----[^-]+-----/g, ""), "base64"))];
  } catch {
    return [];
  }
}

/** Flaws are phrases that continue a sentence after "certificate". */
function flawOfChain(host: string, chain: Chain, roots: Certificate[]): string | undefined {
  const links = new Set([chain]);
  for (const { issuerCertificate } of links) if (issuerCertificate) links.add(issuerCertificate);
  try {
    const [leaf, ...others] = [...links].map(({ raw }) => new Certificate(raw));
    const intermediates = others.filter((certificate) => !isAmong(certificate, roots));
    // With one of these in the chain, Deno skips its own checks of signatures, keys and extensions.
    if ([leaf, ...intermediates].some(({ version }) => version < 3)) {
      return "is too old: UnsupportedCertVersion";
    }
    return flawOfServer(leaf, host) ?? new PathSearch(host, intermediates, roots).flawAbove([leaf]);
  } catch {
    return "cannot be read";
  }
}

function flawOfAny(certificate: Certificate): string | undefined {
  const { from, to } = certificate.validity;
  if (!(Date.now() >= from)) return "is not valid yet";
  if (!(Date.now() <= to)) return "has expired";
  if (certificate.hasUnknownCriticalExtension) return "has an unknown critical extension";
  return certificate.isForServers ? undefined : "is not meant for servers";
}

function flawOfServer(leaf: Certificate, host: string): string | undefined {
  if (leaf.flags("keyUsage") !== undefined && !(leaf.flags("keyUsage")! & KEY_FOR_TLS)) {
    return "has a key that is not meant for TLS";
  }
  if (!((leaf.flags("netscapeType") ?? NETSCAPE_SERVER) & NETSCAPE_SERVER)) return "is not meant for servers";
  // Node's check of the name is right for addresses. For names it also takes "a*.example.com", and any common name.
  const hasAlternatives = leaf.dnsNames.length > 0 || leaf.hasIpAddresses;
  const names = hasAlternatives ? leaf.dnsNames : leaf.commonNames.slice(-1);
  const matches = (name: string): boolean =>
    [host, host.replace(/^[^.]+/, "*")].includes(name.replace(/\.$/, ""));
  return isIP(host) || names.some(matches) ? flawOfAny(leaf) : `is not for ${host}`;
}

/** `below` is the path from the server's certificate up to the one that `authority` has signed. */
function flawOfAuthority(authority: Certificate, below: Certificate[], host: string): string | undefined {
  const usage = authority.flags("keyUsage");
  // Old roots lack the extension that marks an authority.
  const isAuthority = authority.isAuthority ?? (authority.version === 1 || usage !== undefined);
  if (!isAuthority || !((usage ?? KEY_FOR_CERTIFICATES) & KEY_FOR_CERTIFICATES)) {
    return "may not sign certificates";
  }
  const [leaf, ...between] = below;
  if (between.filter(({ subject, issuer }) => subject !== issuer).length > authority.maxPathLength) {
    return "allows no chain of this length";
  }
  // Deno applies name constraints to alternative names only.
  const names = leaf.dnsNames.length > 0 || isIP(host) ? [] : [host, ...leaf.commonNames];
  return names.every((name) => permits(authority, name)) ? flawOfAny(authority) : `may not vouch for ${host}`;
}

function permits(authority: Certificate, name: string): boolean {
  const covers = (domain: string): boolean =>
    domain === "" || `.${name}`.endsWith(`.${domain}`) || (domain.startsWith(".") && name.endsWith(domain));
  const permitted = authority.domains("permitted");
  return (permitted.length === 0 || permitted.some(covers)) && !authority.domains("excluded").some(covers);
}

function isAmong({ der }: Certificate, certificates: Certificate[]): boolean {
  return certificates.some((other) => other.der.equals(der));
}

/** Looks for one flawless path to a root. There may be several paths, as when a new root is signed by an expired one. */
class PathSearch {
  readonly #host: string;
  readonly #roots: Certificate[];
  readonly #candidates: Certificate[];
  #checksLeft = MAX_SIGNATURE_CHECKS;

  constructor(host: string, intermediates: Certificate[], roots: Certificate[]) {
    this.#host = host;
    this.#roots = roots;
    this.#candidates = [...roots, ...intermediates];
  }

  /** Undefined if `path`, which begins at the server's certificate, can be continued to a root. */
  flawAbove(path: Certificate[]): string | undefined {
    const top = path.at(-1)!;
    if (isAmong(top, this.#roots)) return undefined;
    const named = this.#candidates.filter((next) => next.subject === top.issuer && !path.includes(next));
    // Without the permission to read any roots, the last step is Deno's, which then trusts only its built-in ones.
    if (named.length === 0 && this.#roots.length === 0) return undefined;
    let firstFlaw: string | undefined;
    for (const authority of named) {
      if (this.#checksLeft-- <= 0 || !top.isSignedBy(authority)) continue;
      const own = flawOfAuthority(authority, path, this.#host);
      const flaw = own ? `comes from an authority that ${own}` : this.flawAbove([...path, authority]);
      if (!flaw) return undefined;
      firstFlaw ??= flaw;
    }
    return firstFlaw ?? "is not signed by a trusted authority";
  }
}
