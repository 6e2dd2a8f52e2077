import { HttpError, UsageError } from "../../util/errors.ts";
import type { HeadersInput } from "../../http/headers/headers.ts";
import { isChallenge } from "../../http/status.ts";
import { isHttp, shownUrl } from "../../http/url.ts";
import type { Network } from "../../net/network.ts";
import { type Album, parseAlbum } from "./album_page.ts";
import { BlockedError, MissingError } from "./errors.ts";
import { decodePage, MAX_PAGE_BYTES, type Page, parsePage, textOf } from "./html.ts";
import { type Match, parseSearch } from "./search_page.ts";
import { parseTrack } from "./track_page.ts";

const HOME = new URL("https://downloads.khinsider.com/");

/** The part of the network that fetches pages. */
export type PageFetcher = Pick<Network, "fetchSmall">;

/** The site's pages, fetched and parsed. */
export class Site {
  readonly #fetcher: PageFetcher;
  readonly #base: URL;
  readonly #access: { home: URL; headers?: HeadersInput };

  /** `base` stands in for the site's own address. `credentials` are headers for that origin alone. */
  constructor(fetcher: PageFetcher, base: string = HOME.href, credentials?: HeadersInput) {
    const url = URL.parse(base.endsWith("/") ? base : `${base}/`);
    if (!url || !isHttp(url)) {
      throw new UsageError(`--site needs an http or https URL, such as ${HOME.origin}`);
    }
    this.#fetcher = fetcher;
    this.#base = new URL(shownUrl(url));
    this.#access = { home: url, headers: credentials };
  }

  /** The albums that match `title`, in the site's order. */
  async search(title: string, signal: AbortSignal): Promise<Match[]> {
    const url = new URL(`search?${new URLSearchParams({ search: title })}`, this.#base);
    return parseSearch(await this.#page(url.href, "search page", signal));
  }

  /** The album at `url`. */
  async album(url: string, signal: AbortSignal): Promise<Album> {
    return this.#readAlbum(await this.#page(this.#rebase(url), "album", signal));
  }

  /** The address of the album that `slug` names. */
  addressOf(slug: string): string {
    return new URL(`game-soundtracks/album/${slug}`, this.#base).href;
  }

  /** The album that `slug` names. Nearly all are in lower case, so that is tried too. */
  albumBySlug(slug: string, signal: AbortSignal): Promise<Album> {
    return this.album(this.addressOf(slug), signal).catch((error) => {
      if (!(error instanceof MissingError) || slug === slug.toLowerCase()) throw error;
      return this.albumBySlug(slug.toLowerCase(), signal);
    });
  }

  /** The album in a page that was saved from a browser. */
  savedAlbum(html: string): Album {
    const page = parsePage(html, this.#base.href);
    if (isBlock(page)) {
      throw new BlockedError("this is Cloudflare's check, not the album; save the page once its tracks show");
    }
    const album = this.#readAlbum(page);
    return { ...album, url: new URL(".", album.tracks[0].pageUrl).href.slice(0, -1) };
  }

  /** The address of a track's file in each of its formats. */
  async trackFiles(pageUrl: string, signal: AbortSignal): Promise<Map<string, string>> {
    return parseTrack(await this.#page(pageUrl, "track page", signal));
  }

  #readAlbum(page: Page): Album {
    const album = parseAlbum(page);
    for (const track of album.tracks) track.pageUrl = this.#rebase(track.pageUrl);
    return album;
  }

  /** Browsers save links in full, and users copy them so: those to the site itself go to its stand-in. */
  #rebase(address: string): string {
    const url = new URL(address);
    return url.host === HOME.host ? new URL(`.${url.pathname}${url.search}`, this.#base).href : address;
  }

  async #page(url: string, what: string, signal: AbortSignal): Promise<Page> {
    const reply = await this.#fetcher.fetchSmall(url, { ...this.#access, maxBytes: MAX_PAGE_BYTES, signal });
    const page = parsePage(decodePage(reply.body), reply.url);
    const cause = reply.status >= 400 ? new HttpError(reply.status, `HTTP ${reply.status}`) : undefined;
    if (isBlock(page, reply.headers)) throw blockedError(reply.url, cause);
    const { host, pathname } = new URL(reply.url);
    if (reply.status === 404 || pathname === "/404") {
      throw new MissingError(`${host} has no such ${what}; check the address, or try again later`, { cause });
    }
    if (reply.status >= 300) {
      const isRefusal = reply.status === 401 || reply.status === 403;
      const advice = isRefusal ? "try your browser's --cookies FILE and --user-agent" : "try again later";
      throw new HttpError(reply.status, `${host} answered ${reply.status} for the ${what}; ${advice}`);
    }
    return page;
  }
}

/** Whether Cloudflare answered in place of the site. Its page can come with any status, or from a saved file. */
export function isBlock({ $ }: Page, headers?: Headers): boolean {
  if (headers && isChallenge(headers)) return true;
  // An album may be called anything, but only the site's own pages have this element.
  if ($("#pageContent").length > 0) return false;
  return /^(Just a moment|Attention Required)/i.test(textOf($("title").first())) ||
    $("#challenge-error-text, #cf-error-details").length > 0;
}

/** Says that `url`'s host is blocked, and what its user can do. */
function blockedError(url: string, cause?: HttpError): BlockedError {
  return new BlockedError(
    `Cloudflare blocked haul from ${new URL(url).host}; open the site in your browser, then pass that ` +
      "browser's --cookies FILE and --user-agent, or an album page saved from it",
    { cause },
  );
}
