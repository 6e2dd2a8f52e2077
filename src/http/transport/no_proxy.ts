import { bareHost, portOf } from "../url.ts";

/** Whether a `no_proxy` list covers `url`. Its entries are parted by commas or spaces. */
export function isExempt(list: string, url: URL): boolean {
  return list.toLowerCase().split(/[\s,]+/).some((entry) => covers(entry, url));
}

/** An entry is `*`, a domain, an address or a block of addresses; a domain or address may have a port. */
function covers(entry: string, url: URL): boolean {
  if (entry === "*") return true;
  const [, name = entry, port] = /^([^:]*|\[.*\]):(\d+)$/.exec(entry) ?? [];
  if (port && Number(port) !== portOf(url)) return false;
  const host = bareHost(url).replace(/\.$/, "");
  const hostBits = bitsOf(host);
  if (!hostBits) {
    const domain = name.replace(/^\*?\.|\.$/g, "");
    return domain !== "" && (host === domain || host.endsWith(`.${domain}`));
  }
  const [, address, prefix = hostBits.length] = /^\[?(.*?)\]?(?:\/(\d+))?$/.exec(name)!;
  const bits = bitsOf(address);
  return bits?.length === hostBits.length && Number(prefix) <= bits.length &&
    hostBits.startsWith(bits.slice(0, Number(prefix)));
}

/** An IP address in binary digits; nothing for other text. */
function bitsOf(address: string): string | undefined {
  const binary = (parts: string[], radix: number, width: number): string =>
    parts.map((part) => parseInt(part, radix).toString(2).padStart(width, "0")).join("");
  if (/^\d{1,3}(\.\d{1,3}){3}$/.test(address)) return binary(address.split("."), 10, 8);
  const canonical = address.includes(":") && URL.parse(`http://[${address}]`);
  if (!canonical) return undefined;
  const [head, tail = ""] = bareHost(canonical).split("::")
    .map((half) => binary(half.split(":").filter(Boolean), 16, 16));
  return head.padEnd(128 - tail.length, "0") + tail;
}
