import type { WireReply } from "../transport/transport.ts";

/** Headers that may come only once. Where a proxy or a framework has added its own, the values arrive joined. */
const SINGLE = [
  "content-disposition",
  "content-length",
  "content-range",
  "content-type",
  "date",
  "etag",
  "last-modified",
  "location",
  "retry-after",
];

/** The reply with each repeated value given once. Of two different redirects the first counts, as in curl. */
export function withoutRepeats(reply: WireReply): WireReply {
  let headers: Headers | undefined;
  for (const name of SINGLE) {
    const joined = reply.headers.get(name);
    if (!joined?.includes(",")) continue;
    const value = name === "location" ? once(joined).split(/, (?=\/|https?:\/\/)/i)[0] : once(joined);
    if (value !== joined) (headers ??= new Headers(reply.headers)).set(name, value);
  }
  return headers ? { status: reply.status, headers, body: reply.body } : reply;
}

/** `a` for `a, a` or `a, a, a`, where `a` may hold commas itself; else the whole. */
export function once(joined: string): string {
  // Every date has a comma, but only a repeated value begins a second time.
  if (!joined.includes(joined.slice(0, joined.indexOf(",")), 1)) return joined;
  const parts = joined.split(/(?=,)/);
  for (let count = 1; count <= Math.min(parts.length / 2, 8); count++) {
    const value = parts.slice(0, count).join("");
    const repeats = parts.length / count - 1;
    if ([", ", ","].some((comma) => joined === value + (comma + value).repeat(repeats))) return value;
  }
  return joined;
}
