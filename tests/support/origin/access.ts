import { Buffer } from "node:buffer";
import type { Fault, Origin } from "../origin.ts";
import { refuse, when } from "./faults.ts";
import { errorPage, redirect, type Reply, type ReplyHeaders } from "./reply.ts";

/** Stands in every signed link, so that a test can look for leaks. */
export const SIGNATURE = "s1gn4tur3";

/** Links age by the bytes that the storage has sent, which does not depend on the machine's speed as time would. */
function currentSignature(storage: Origin, lifetime: number): string {
  return `${SIGNATURE}-${signaturesSoFar(storage, lifetime)}`;
}

/** Redirects to the same path on `storage`, with a signature that lasts for `lifetime` bytes. */
export function signLinks(storage: Origin, lifetime = Infinity, headers: ReplyHeaders = {}): Fault {
  return ({ path }) =>
    redirect(storage.url(`${path}?sig=${currentSignature(storage, lifetime)}`), 302, headers);
}

/** How many signatures have been valid in turn. Bytes that were sent twice age a link too. */
export function signaturesSoFar(storage: Origin, lifetime: number): number {
  return Math.floor(storage.bytesSent / lifetime) + 1;
}

/** The storage's side of `signLinks`. An open transfer outlives its link. */
export function checkLinks(lifetime = Infinity, refusal: Reply = errorPage(403)): Fault {
  return (request, next, origin) =>
    request.query.get("sig") === currentSignature(origin, lifetime) ? next(request) : refusal;
}

/** Redirects to `storage` with a link that holds only for the range that was asked for, if there was one. */
export function signRanges(storage: Origin): Fault {
  return ({ path, headers }) => redirect(storage.url(`${path}?for=${headers.get("range") ?? "any"}`));
}

/** The storage's side of `signRanges`. */
export function checkRanges(status = 403): Fault {
  return when(
    ({ query, headers }) => !["any", headers.get("range")].includes(query.get("for")),
    refuse(status),
  );
}

export function redirectTo(location: string, status = 302): Fault {
  return () => redirect(location, status);
}

/** Redirects one path, and leaves the others alone. */
export function moved(path: string, location: string, status = 302): Fault {
  return when((request) => request.path === path, redirectTo(location, status));
}

/** Redirects to the same URL with a new cookie until the client shows it. */
export const cookieGate: Fault = (request, next) =>
  request.headers.get("cookie")?.includes("gate=open")
    ? next(request)
    : redirect(request.target, 302, { "set-cookie": ["other=1; Path=/", "gate=open; Path=/; HttpOnly"] });

export function basic(userAndPassword: string): string {
  return `Basic ${Buffer.from(userAndPassword).toString("base64")}`;
}

export function requireHeader(name: string, value: string, status = 403): Fault {
  return when((request) => request.headers.get(name) !== value, refuse(status));
}

export function requireLogin(userAndPassword: string): Fault {
  const isStranger = (headers: Headers) => headers.get("authorization") !== basic(userAndPassword);
  return when(
    ({ headers }) => isStranger(headers),
    refuse(401, { "www-authenticate": 'Basic realm="files"' }),
  );
}

/** Plays a caching proxy: answers requests for absolute URLs from its own files. */
export const actAsProxy: Fault = (request, next) =>
  URL.canParse(request.target)
    ? next({ ...request, path: new URL(request.target).pathname })
    : errorPage(400);
