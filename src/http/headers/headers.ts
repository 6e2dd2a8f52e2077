import { UsageError } from "../../util/errors.ts";
import { asHeaderBytes } from "../url.ts";

/** Headers as callers give them. */
export type HeadersInput = Headers | Record<string, string> | [string, string][];

// A browser's "copy as cURL" brings these along; sent on, they would change what the replies mean.
const IGNORED = new Set([
  "accept-encoding",
  "connection",
  "content-length",
  "if-modified-since",
  "if-none-match",
  "if-range",
  "te",
  "transfer-encoding",
]);

/** Checks the user's headers and gives them lower-case names. A repeated name's values are joined. */
export function settleHeaders(given: HeadersInput = []): Record<string, string> {
  const settled: Record<string, string> = Object.create(null);
  for (const [spelled, text] of Symbol.iterator in given ? given : Object.entries(given)) {
    const name = spelled.trim().toLowerCase();
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) {
      throw new UsageError('a header has no valid name; write it as "Name: value"');
    }
    if (/(?!\t)\p{Cc}/u.test(text.trim())) {
      throw new UsageError(
        `the value of the header ${name} holds a line break or control character; remove it`,
      );
    }
    if (name === "range") throw new UsageError("haul sets the Range header itself; leave it out");
    if (IGNORED.has(name)) continue;
    const value = asHeaderBytes(text.trim());
    settled[name] = name in settled ? `${settled[name]}${name === "cookie" ? ";" : ","} ${value}` : value;
  }
  return settled;
}

/** A reply's headers, for code that only looks up names in lower case. */
export type HeaderValues = Pick<Headers, "get" | "has">;

/** `Headers` checks each name and then searches a list, which adds up over the forty look-ups of a small file. */
export function indexed(headers: Headers): HeaderValues {
  const values = new Map(headers);
  return { get: (name) => values.get(name) ?? null, has: (name) => values.has(name) };
}
