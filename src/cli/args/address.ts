// Addresses as a browser's bar shows them, without a scheme.

const ADDRESS =
  /^(?:\/\/)?(?:[^/\s]*@)?(\[[\da-f:.]+\]|[\p{L}\p{N}_][\p{L}\p{N}_.-]*)(?::(\d{1,5}))?([/?#].*)?$/isu;
const IP_ADDRESS = /^(\[.*|\d{1,3}(\.\d{1,3}){3})$/;
const THIS_MACHINE = /(^|\.)localhost\.?$/;
const DOMAIN = /\.(\p{L}{2,}|xn--[\w-]+)\.?$/u;
/** Many top-level domains are also file extensions (.zip, .sh, .md), so a name alone must end in one that is not. */
const DOMAIN_ALONE = /\.(com|org|net|edu|gov|io|dev)$/;

export interface Address {
  host: string;
  /** False where the word could also be a relative path, such as `example.com/file`. */
  isUnmistakable: boolean;
  /** The word with its scheme. */
  url: string;
}

/**
 * Reads `HOST[:PORT][/PATH]`. A domain gets https, and never falls back to http. What rarely has a certificate gets
 * http, unless `expectsTls`: an IP address, this machine, the local network, or a port other than 443 and 8443.
 */
export function readAddress(word: string, expectsTls = false): Address | undefined {
  const text = word.trim();
  const [, name, port, path] = ADDRESS.exec(text) ?? [];
  if (name === undefined) return undefined;
  const host = name.toLowerCase();
  const isDirect = IP_ADDRESS.test(host) || THIS_MACHINE.test(host);
  const isUnmistakable = isDirect || (port !== undefined && /\p{L}/u.test(host)) || /^www\..+\./.test(host);
  if (!isUnmistakable && !(path?.startsWith("/") ? DOMAIN : DOMAIN_ALONE).test(host)) return undefined;
  const isPlain = port === undefined ? isDirect || host.endsWith(".local") : !/^8?443$/.test(port);
  const scheme = isPlain && !(expectsTls && port !== "80") ? "http" : "https";
  const url = `${scheme}://${text.replace(/^\/\//, "")}`;
  return URL.canParse(url) ? { host, isUnmistakable, url } : undefined;
}
