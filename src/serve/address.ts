import { UsageError } from "../util/errors.ts";
import { isGranted } from "../util/system.ts";
import { printable } from "../text/printable.ts";

const LOOPBACK = "127.0.0.1";

/** Where a server listens. An IPv6 `hostname` has no brackets. */
export interface Address {
  hostname: string;
  port: number;
}

/** Reads `HOST:PORT`, `[IPV6]:PORT`, `:PORT` (every interface) or `PORT` (this machine only). */
export function parseAddress(text = `${LOOPBACK}:8000`): Address {
  const match = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text.trim());
  if (!match || Number(match[3]) > 65_535) {
    throw new UsageError(
      `cannot listen on "${printable(text)}"; write [HOST]:PORT, such as :8000 or ${LOOPBACK}:8000`,
    );
  }
  const hostname = match[1] ?? match[2] ?? LOOPBACK;
  return { hostname: hostname || "0.0.0.0", port: Number(match[3]) };
}

/** Whether only this machine can reach `host`. */
export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|::1)$/i.test(host);
}

/** The hosts at which a listener on `hostname` can be reached, those for other machines first. */
export function reachableHosts(hostname: string): string[] {
  if (hostname !== "0.0.0.0" && hostname !== "::") return [hostname];
  const interfaces = isGranted({ name: "sys", kind: "networkInterfaces" }) ? Deno.networkInterfaces() : [];
  const outward = interfaces
    .filter(({ family, address }) => family === "IPv4" || (hostname === "::" && !address.startsWith("fe80:")))
    .map(({ address }) => address)
    .filter((address) => !isLoopback(address));
  return [...outward, hostname === "::" ? "::1" : LOOPBACK];
}

/** Every name and address that a client might have in its URL for a listener on `hostname`. */
export function knownNames(hostname: string): string[] {
  const own = isGranted({ name: "sys", kind: "hostname" }) ? [Deno.hostname()] : [];
  const machine = own.filter((name) => /^[\w.-]+$/.test(name));
  const local = machine.filter((name) => !name.includes(".")).map((name) => `${name}.local`);
  return [...new Set([...reachableHosts(hostname), ...machine, ...local, "localhost", LOOPBACK, "::1"])];
}

/** `HOST:PORT` as in a URL. */
export function authorityOf({ hostname, port }: Address): string {
  return `${hostname.includes(":") ? `[${hostname}]` : hostname}:${port}`;
}
