// Reads the fields of an X.509 certificate (RFC 5280) that node:crypto's X509Certificate does not give.
import { Buffer } from "node:buffer";
import { constants, createPublicKey, verify } from "node:crypto";

/** One DER element. */
interface Element {
  tag: number;
  content: Buffer;
  /** With its tag and length. */
  whole: Buffer;
}

const TAG = {
  boolean: 1,
  integer: 2,
  version: 0xa0,
  extensions: 0xa3,
  dnsName: 0x82,
  ipAddress: 0x87,
  keyId: 0x80,
};
const NAME_CONSTRAINTS_TAG = { permitted: 0xa0, excluded: 0xa1 };

/** Object identifiers, as the hexadecimal of their DER. */
const COMMON_NAME = "550403";
const SERVER_AUTHENTICATION = "2b06010505070301";
const RSA_PSS = "2a864886f70d01010a";
/** The extensions that OpenSSL lets a certificate mark as critical, and the two key identifiers. */
const EXTENSIONS = {
  subjectKeyId: "551d0e",
  keyUsage: "551d0f",
  alternativeNames: "551d11",
  basicConstraints: "551d13",
  nameConstraints: "551d1e",
  revocationLists: "551d1f",
  policies: "551d20",
  policyMappings: "551d21",
  authorityKeyId: "551d23",
  policyConstraints: "551d24",
  extendedKeyUsage: "551d25",
  inhibitAnyPolicy: "551d36",
  netscapeType: "6086480186f8420101",
};
const MAY_BE_CRITICAL = Object.values(EXTENSIONS)
  .filter((id) => id !== EXTENSIONS.subjectKeyId && id !== EXTENSIONS.authorityKeyId);

/** Its constructor and getters throw if the DER is damaged. */
export class Certificate {
  readonly der: Buffer;
  readonly version: number;
  /** Distinguished names, in a form that is only good for comparing. */
  readonly subject: string;
  readonly issuer: string;
  readonly #subject: Element;
  readonly #validity: Element;
  readonly #publicKey: Element;
  readonly #extensions = new Map<string, { isCritical: boolean; value: Element }>();

  constructor(der: Uint8Array) {
    this.der = Buffer.from(der);
    const fields = childrenOf(childrenOf(elementsIn(this.der)[0])[0]);
    this.version = fields[0].tag === TAG.version ? childrenOf(fields.shift()!)[0].content[0] + 1 : 1;
    const [_serial, _algorithm, issuer, validity, subject, publicKey, ...optional] = fields;
    [this.#subject, this.#validity, this.#publicKey] = [subject, validity, publicKey];
    [this.subject, this.issuer] = [hexOf(subject), hexOf(issuer)];
    const extensions = optional.filter(({ tag }) => tag === TAG.extensions).flatMap(childrenOf).flatMap(
      childrenOf,
    );
    for (const parts of extensions.map(childrenOf)) {
      const [value] = elementsIn(parts.at(-1)!.content);
      this.#extensions.set(hexOf(parts[0]), { isCritical: isTrue(parts[1]), value });
    }
  }

  /** In milliseconds since 1970. */
  get validity(): { from: number; to: number } {
    const [from, to] = childrenOf(this.#validity).map(timeOf);
    return { from, to };
  }

  get commonNames(): string[] {
    return childrenOf(this.#subject).flatMap(childrenOf).map(childrenOf)
      .filter(([type]) => hexOf(type) === COMMON_NAME).map(([, value]) => textOf(value));
  }

  get dnsNames(): string[] {
    return dnsNamesAmong(this.#itemsOf("alternativeNames"));
  }

  get hasIpAddresses(): boolean {
    return this.#itemsOf("alternativeNames").some(({ tag }) => tag === TAG.ipAddress);
  }

  /** Undefined if the certificate does not say. */
  get isAuthority(): boolean | undefined {
    return this.#value("basicConstraints") && isTrue(this.#itemsOf("basicConstraints")[0]);
  }

  /** How many more authorities may stand between this one and a server's certificate. */
  get maxPathLength(): number {
    const limit = this.#itemsOf("basicConstraints").find(({ tag }) => tag === TAG.integer);
    return limit ? parseInt(hexOf(limit), 16) : Infinity;
  }

  /** The first byte of the flags, or undefined without the extension. */
  flags(extension: "keyUsage" | "netscapeType"): number | undefined {
    const bits = this.#value(extension)?.content;
    // A bit string begins with the count of its unused bits.
    return bits && (bits[1] ?? 0);
  }

  get isForServers(): boolean {
    return !this.#value("extendedKeyUsage") ||
      this.#itemsOf("extendedKeyUsage").map(hexOf).includes(SERVER_AUTHENTICATION);
  }

  get hasUnknownCriticalExtension(): boolean {
    return [...this.#extensions].some(([id, { isCritical }]) => isCritical && !MAY_BE_CRITICAL.includes(id));
  }

  /** The domains that an authority's name constraints list. */
  domains(kind: "permitted" | "excluded"): string[] {
    const subtrees = this.#itemsOf("nameConstraints").filter(({ tag }) => tag === NAME_CONSTRAINTS_TAG[kind]);
    return dnsNamesAmong(subtrees.flatMap(childrenOf).map((subtree) => childrenOf(subtree)[0]));
  }

  /** Signatures with SHA-1 or MD5 do not count. */
  isSignedBy(issuer: Certificate): boolean {
    const wantedKey = this.#itemsOf("authorityKeyId").find(({ tag }) => tag === TAG.keyId);
    const offeredKey = issuer.#value("subjectKeyId");
    if (wantedKey && offeredKey && !wantedKey.content.equals(offeredKey.content)) return false;
    // X509Certificate.verify would do this, but in Deno it knows neither RSA-PSS nor P-521.
    const [signed, algorithm, signature] = childrenOf(elementsIn(this.der)[0]);
    const key = createPublicKey({ key: issuer.#publicKey.whole, format: "der", type: "spki" });
    const padding = hexOf(childrenOf(algorithm)[0]) === RSA_PSS &&
      { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
    const digests = key.asymmetricKeyType === "ed25519" ? [null] : ["sha256", "sha384", "sha512"];
    return digests.some((digest) =>
      verify(digest, signed.whole, { key, ...padding }, signature.content.subarray(1))
    );
  }

  #value(extension: keyof typeof EXTENSIONS): Element | undefined {
    return this.#extensions.get(EXTENSIONS[extension])?.value;
  }

  #itemsOf(extension: keyof typeof EXTENSIONS): Element[] {
    const value = this.#value(extension);
    return value ? childrenOf(value) : [];
  }
}

function elementsIn(bytes: Buffer): Element[] {
  const elements = [];
  for (let at = 0; at < bytes.length;) {
    // A length from 128 on is written as the count of its bytes plus 128, and then those bytes.
    const lengthBytes = Math.max(0, bytes.readUInt8(at + 1) - 0x80);
    const start = at + 2 + lengthBytes;
    const end = start + (lengthBytes ? bytes.readUIntBE(at + 2, lengthBytes) : bytes[at + 1]);
    if (end > bytes.length) throw new RangeError("a DER element is cut short");
    elements.push({ tag: bytes[at], content: bytes.subarray(start, end), whole: bytes.subarray(at, end) });
    at = end;
  }
  return elements;
}

function childrenOf({ content }: Element): Element[] {
  return elementsIn(content);
}

function hexOf({ content }: Element): string {
  return content.toString("hex");
}

function textOf({ content }: Element): string {
  return content.toString("latin1").toLowerCase();
}

function isTrue(element: Element | undefined): boolean {
  return element?.tag === TAG.boolean && element.content[0] !== 0;
}

function dnsNamesAmong(names: Element[]): string[] {
  return names.filter(({ tag }) => tag === TAG.dnsName).map(textOf);
}

/** From YYYYMMDDhhmmssZ, or for the years 1950 to 2049 from YYMMDDhhmmssZ. */
function timeOf({ content }: Element): number {
  const text = content.toString("latin1");
  const century = text.length > 13 ? "" : text < "50" ? "20" : "19";
  return Date.parse((century + text).replace(/^(....)(..)(..)(..)(..)(..)/, "$1-$2-$3T$4:$5:$6"));
}
