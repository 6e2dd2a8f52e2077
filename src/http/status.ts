import { HttpError } from "../util/errors.ts";
import { parseHttpDate } from "./headers/date.ts";
import { shownUrl } from "./url.ts";

const ADVICE: Record<number, string> = {
  401: "401 Unauthorized; give credentials with --user, --netrc or --header",
  403: "403 Forbidden; the link may have expired, or need credentials or --referer",
  404: "404 Not Found; check the URL",
  407: "407 Proxy Authentication Required; give credentials in the proxy's URL",
  410: "410 Gone; the file was removed or the link has expired, so ask for a new one",
  413: "413 Content Too Large; ask for less at a time with --chunk-size",
  416: "416 Range Not Satisfiable; if it refuses large ranges, try --chunk-size",
  429: "429 Too Many Requests; try again later",
  503: "503 Service Unavailable; try again later",
};

const WRONG_CREDENTIALS =
  "401 Unauthorized to the credentials that haul sent; check them, and whether they have expired";

const CLOUDFLARE_BLOCK =
  "with a Cloudflare challenge; pass it in a browser, then give that browser's --cookies and --user-agent";

/** The error for a reply that is not the file. `proxy` is named, as the status may be its own. */
export function statusError(
  url: URL,
  status: number,
  headers: Headers,
  { proxy, hadCredentials }: { proxy?: string; hadCredentials?: boolean } = {},
): HttpError {
  const advice = isChallenge(headers)
    ? CLOUDFLARE_BLOCK
    : status === 401 && hadCredentials
    ? WRONG_CREDENTIALS
    : ADVICE[status] ??
      `HTTP ${status}; ${isPassing(status) ? "try again later" : "check the URL"}`;
  const via = proxy ? ` (through the proxy ${new URL(proxy).host})` : "";
  return new HttpError(status, `${shownUrl(url)}${via} answered ${advice}`, askedWait(status, headers));
}

/** Whether Cloudflare has stopped the request to test for a browser, which no retry will pass. */
export function isChallenge(headers: Headers): boolean {
  return headers.get("cf-mitigated") === "challenge";
}

/** Whether the same request may well succeed later. */
export function isPassing(status: number): boolean {
  return status === 408 || status === 429 || (status >= 500 && status < 600 && status !== 501);
}

/** Whether servers use the status to turn down a `Range` header, or its length, rather than the file. */
export function refusesRange(status: number): boolean {
  return status === 400 || status === 413 || status === 416 || status === 501;
}

/** Whether the status says that the host has too much to do. */
export function isBusy(status: number): boolean {
  return status === 429 || status === 503;
}

/** The milliseconds that a reply asks us to wait: `Retry-After`, or on a 429 the time until a used-up quota is renewed. */
export function askedWait(status: number, headers: Headers): number | undefined {
  const value = headers.get("retry-after") ??
    (status === 429 ? quotaReset(headers.get("ratelimit") ?? "") : undefined);
  if (!value) return undefined;
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  // Measured on the server's clock, which may differ from ours.
  const wait = (parseHttpDate(value) ?? 0) - (parseHttpDate(headers.get("date")) ?? Date.now());
  return wait > 0 ? wait : undefined;
}

/** `RateLimit` states for each quota the requests that remain, as `r`, and the seconds until it is renewed, as `t`. */
function quotaReset(quotas: string): string | undefined {
  const waits = quotas.split(",").filter((quota) => !/\br=0*[1-9]/.test(quota))
    .map((quota) => Number(/\bt=(\d+)/.exec(quota)?.[1] ?? 0));
  return String(Math.max(0, ...waits) || "");
}
