import type { WireRequest } from "./transport/transport.ts";
import { maskedUrl, SECRET_NAME } from "./url.ts";

const ALL = /^/;

/** A request as lines for a person, without its secrets. */
export function dumpRequest({ method = "GET", url, headers }: WireRequest): string[] {
  return [`${method} ${maskedUrl(new URL(url), ALL)}`, ...Object.entries(headers).map(headerLine)];
}

/** The head of a reply as lines for a person, without its secrets. */
export function dumpReply(status: number, headers: Headers): string[] {
  return [`HTTP ${status}`, ...[...headers].map(headerLine)];
}

function headerLine([name, value]: [string, string]): string {
  if (SECRET_NAME.test(name) && !name.endsWith("-authenticate")) return `${name}: ***`;
  if (!/location|referer|link|refresh|url|uri/.test(name)) return `${name}: ${value}`;
  return `${name}: ${value.replace(/\/\/[^/@]*@/g, "//***@").replace(/\?[^>]*/g, "?***")}`;
}
