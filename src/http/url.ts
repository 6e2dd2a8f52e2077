import { ProtocolError, UsageError } from "../util/errors.ts";
import { unescapeBytes } from "../text/percent.ts";

/** Names of headers and query parameters that tend to carry a secret. */
export const SECRET_NAME = /auth|token|key|secret|cookie|session|pass|pwd|sig|credential|jwt|policy/i;

/** Reads a URL that the user gave. */
export function parseUrl(given: string | URL): URL {
  return readUrl(given, (shown, scheme) => {
    // A whole download may have one of these, but not a mirror, a list or a page.
    if (/^(hf|s3|gs):$/.test(scheme)) return `cannot use ${shown} here; give an http:// or https:// URL`;
    const way = scheme === "file:"
      ? "copy it with cp"
      : "use its https:// URL if it has one, or another tool";
    return `cannot download ${shown}, as haul speaks only HTTP and HTTPS; ${way}`;
  });
}

/** Reads the URL that a download is to be sent on to. */
export function parseUploadUrl(given: string | URL): URL {
  return readUrl(given, (shown, scheme) => {
    const way = /^(s3|gs):$/.test(scheme) ? "a presigned https:// URL for PUT" : "an http:// or https:// URL";
    return `cannot upload to ${shown}, as haul uploads only over HTTP; give ${way}`;
  });
}

/** `otherScheme` words the refusal of a well-formed URL that is not HTTP. */
function readUrl(given: string | URL, otherScheme: (shown: string, scheme: string) => string): URL {
  const text = String(given).trim();
  const url = URL.parse(text);
  if (url && isHttp(url)) return url;
  const shown = text.replace(/(?<=^|\/)[^/]*@/, "").replace(/\?.*/s, "").slice(0, 200);
  if (url && text.includes("://")) {
    throw new UsageError(otherScheme(shown, url.protocol));
  }
  throw new UsageError(`"${shown}" is not a URL; give one like https://example.com/file`);
}

/** A URL may hold another in its query, so the scheme must come first. */
export function hasScheme(word: string): boolean {
  return /^\s*[a-z][a-z\d+.-]*:\/\//i.test(word);
}

export function isHttp(url: URL): boolean {
  return url.protocol === "http:" || url.protocol === "https:";
}

/** The URL without user info, query and fragment: fit for any message. */
export function shownUrl(url: URL): string {
  return url.origin + url.pathname;
}

/** The URL without user info, and with the values of the parameters that `secret` matches masked. */
export function maskedUrl(url: URL, secret: RegExp = SECRET_NAME): string {
  const parameters = url.search.slice(1).split("&").map((parameter) => {
    const name = parameter.slice(0, parameter.indexOf("=") + 1);
    return secret.test(name) ? `${name}***` : parameter;
  });
  return url.search ? `${shownUrl(url)}?${parameters.join("&")}` : shownUrl(url);
}

/** The port that a connection to `url` uses. */
export function portOf(url: URL): number {
  return Number(url.port) || ({ "http:": 80, "https:": 443 }[url.protocol] ?? 1080);
}

/** The URL's host name, an IPv6 address without its brackets. */
export function bareHost(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, "");
}

/** Resolves a `Location` value, which holds one character per byte, as a browser would. */
export function resolveLocation(location: string, base: URL): URL {
  const escaped = location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const url = URL.parse(escaped, base);
  if (url && isHttp(url)) return url;
  throw new ProtocolError(`${shownUrl(base)} redirects to something that is not an HTTP URL; check the link`);
}

/** Text as a header value: UTF-8, one character per byte. */
export function asHeaderBytes(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join("");
}

/** The `Authorization` value for `USER:PASSWORD`. */
export function basicAuthorization(credentials: string): string {
  return `Basic ${btoa(asHeaderBytes(credentials.includes(":") ? credentials : `${credentials}:`))}`;
}

/** The `Authorization` value for a URL's user info, if it has any. */
export function authorizationIn(url: URL): string | undefined {
  if (!url.username && !url.password) return undefined;
  return `Basic ${btoa(unescapeBytes(`${url.username}:${url.password}`))}`;
}

/** The URL as it is requested: no user info, no fragment. */
export function wireUrl(url: URL): string {
  return shownUrl(url) + url.search;
}
