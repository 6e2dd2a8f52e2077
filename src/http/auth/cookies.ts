import { Cookie, CookieJar, MemoryCookieStore } from "tough-cookie";
import { UsageError } from "../../util/errors.ts";
import { decodeText } from "../../text/decode.ts";
import { printable } from "../../text/printable.ts";
import { formatSize } from "../../text/units.ts";
import { type NetscapeRow, netscapeRows } from "./cookie_file.ts";

/** The largest cookie file that is read. */
export const MAX_COOKIE_FILE_BYTES = 8 * 1024 * 1024;
/** Past this many cookies in all, the one set longest ago is dropped. */
export const MAX_COOKIES = 20_000;
/** The same, for one domain. */
export const MAX_COOKIES_PER_DOMAIN = 180;
/** A cookie whose name, value and path are longer than this together is ignored. */
const MAX_COOKIE_LENGTH = 5 * 1024;

const LATEST_DATE = 8.64e15;

/** A bounded cookie jar. Values hold one character per byte, as in headers. */
export class Cookies {
  #jar = newJar();
  /** Oldest first, as are the sets by domain. */
  readonly #cookies = new Map<string, Cookie>();
  readonly #keysByDomain = new Map<string, Set<string>>();
  #evictions = 0;

  /** A jar filled from a Netscape cookie file. `label` names the file in errors. */
  static load(bytes: Uint8Array, label: string): Cookies {
    if (bytes.length > MAX_COOKIE_FILE_BYTES) {
      const limit = formatSize(MAX_COOKIE_FILE_BYTES);
      throw new UsageError(`${printable(label)} is over ${limit}; export only the site's own cookies`);
    }
    const cookies = new Cookies();
    for (const row of netscapeRows(decodeText(bytes), label)) cookies.#addRow(row);
    return cookies;
  }

  /** Takes the `Set-Cookie` values of a reply from `url`. Those that a browser would refuse are ignored. */
  store(url: string, setCookieValues: string[]): void {
    for (const value of setCookieValues) {
      const cookie = value.length <= 2 * MAX_COOKIE_LENGTH ? Cookie.parse(value, { loose: true }) : undefined;
      if (cookie) this.#add(cookie, url);
    }
  }

  /** The `Cookie` header for a request to `url`, if any cookie applies. */
  header(url: string): string | undefined {
    return this.#cookies.size > 0 && this.#jar.getCookieStringSync(url) || undefined;
  }

  #addRow({ host, hasSubdomains, expires, ...fields }: NetscapeRow): void {
    const url = URL.parse(`https://${/^[^[][^:]*:[^:]*:|^::/.test(host) ? `[${host}]` : host}/`);
    if (!url || expires < Date.now()) return;
    const cookie = new Cookie(fields);
    // Addresses and single labels have no subdomains, and the library refuses them as a cookie's domain.
    if (hasSubdomains && /\.[a-z][^.]*$/.test(url.hostname)) cookie.domain = url.hostname;
    if (expires < LATEST_DATE) cookie.expires = new Date(expires);
    this.#add(cookie, url.href);
  }

  #add(cookie: Cookie, url: string): void {
    if (cookie.key.length + cookie.value.length + (cookie.path?.length ?? 0) > MAX_COOKIE_LENGTH) return;
    // The library counts Max-Age from the last use, so a cookie in steady use would never expire.
    if (typeof cookie.maxAge === "number") {
      cookie.expires = new Date(
        cookie.maxAge > 0 ? Math.min(Date.now() + cookie.maxAge * 1000, LATEST_DATE) : 0,
      );
      cookie.maxAge = null;
    }
    try {
      if (!this.#jar.setCookieSync(cookie, url, { ignoreError: true })) return;
    } catch {
      return; // Some refusals are thrown in spite of `ignoreError`.
    }
    const key = JSON.stringify([cookie.domain, cookie.path, cookie.key]);
    const siblings = this.#keysByDomain.get(cookie.domain!) ?? new Set();
    this.#cookies.delete(key);
    siblings.delete(key);
    this.#cookies.set(key, cookie);
    this.#keysByDomain.set(cookie.domain!, siblings.add(key));
    if (siblings.size > MAX_COOKIES_PER_DOMAIN) this.#evict(siblings.keys().next().value!);
    if (this.#cookies.size > MAX_COOKIES) this.#evict(this.#cookies.keys().next().value!);
  }

  #evict(key: string): void {
    const cookie = this.#cookies.get(key)!;
    const siblings = this.#keysByDomain.get(cookie.domain!)!;
    this.#cookies.delete(key);
    siblings.delete(key);
    if (siblings.size === 0) this.#keysByDomain.delete(cookie.domain!);
    this.#jar.store.removeCookie(cookie.domain, cookie.path, cookie.key, () => {});
    // The library's store keeps a slot for every domain and path it has seen, so it is rebuilt now and then.
    if (++this.#evictions < this.#cookies.size) return;
    this.#evictions = 0;
    this.#jar = newJar();
    for (const kept of this.#cookies.values()) this.#jar.store.putCookie(kept, () => {});
  }
}

function newJar(): CookieJar {
  // Without `allowSecureOnLocal: false`, Secure cookies would go to loopback addresses in the clear.
  return new CookieJar(new MemoryCookieStore(), { looseMode: true, allowSecureOnLocal: false });
}
