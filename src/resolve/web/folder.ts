import { settleHeaders } from "../../http/headers/headers.ts";
import { statusError } from "../../http/status.ts";
import { parseUrl, SECRET_NAME, shownUrl } from "../../http/url.ts";
import type { Signer } from "../../net/signer.ts";
import { ProtocolError } from "../../util/errors.ts";
import { type Listing, type ListingContext, MAX_PAGE_BYTES } from "../listing.ts";
import { readIndex, unescapePath } from "./index_page.ts";
import { type Index, walkFolder } from "./walk.ts";

/** Caddy lists no more than this by default, and does not say that it stopped. */
const CADDY_LIMIT = 10_000;

/** Lists the web folder at `given`. Nothing if that is a file. */
export async function openWebFolder(given: string, context: ListingContext): Promise<Listing | undefined> {
  const url = parseUrl(given);
  if (!url.pathname.endsWith("/") && !await isFolder(url, context)) return undefined;
  const { folder, entries } = await fetchIndex(url, context, url);
  const isMoved = folder.origin !== url.origin;
  if (!isMoved) Object.assign(folder, { username: url.username, password: url.password });
  // To the engine each file's URL is the user's own, and so would get the credentials that were meant for `url`.
  const signer = isMoved ? WITHOUT_CREDENTIALS : undefined;

  async function readSubfolder(subfolder: URL): Promise<Index> {
    const index = await fetchIndex(subfolder, context, url, folder);
    if (!isWithin(index.folder, folder)) throw leadsOutside();
    return index;
  }

  return { files: walkFolder({ folder, entries }, readSubfolder, signer, context) };
}

/** Servers redirect a folder to its URL with a slash, or answer with a page under a name that has no extension. */
async function isFolder(url: URL, context: ListingContext): Promise<boolean> {
  const { network, signal } = context;
  const reply = await network.fetchSmall(url, {
    method: "HEAD",
    maxBytes: 0,
    headers: headersOf(context),
    signal,
  });
  const { pathname } = new URL(reply.url);
  const isPage = reply.status === 200 && /html/i.test(reply.headers.get("content-type") ?? "");
  return pathname.endsWith("/") || (isPage && !/\.[a-z]\w*$/i.test(pathname));
}

/** `home` is the URL that the user gave. No redirect on its origin is followed out of `root`. */
async function fetchIndex(url: URL, context: ListingContext, home: URL, root?: URL): Promise<Index> {
  const { network, signal } = context;
  const signer: Signer = {
    sign(request) {
      if (root?.origin === request.url.origin && !isWithin(request.url, root)) throw leadsOutside();
      return request;
    },
  };
  const headers = headersOf(context);
  const reply = await network.fetchSmall(url, { maxBytes: MAX_PAGE_BYTES, home, signer, headers, signal });
  const page = new URL(reply.url);
  if (reply.status !== 200) throw statusError(page, reply.status, reply.headers);
  const folder = new URL(shownUrl(page).replace(/\/index\.(?:html?|php)$|\/?$/, "/"));
  const entries = await readIndex(reply.body, reply.headers.get("content-type") ?? "", page, folder);
  if (!entries) throw new ProtocolError(`${shownUrl(url)} is no index of a folder; download it without -R`);
  if (entries.length === CADDY_LIMIT) {
    const problem = "lists exactly 10,000 entries, where Caddy stops; raise its file_limit if there are more";
    network.notice("warn", `${shownUrl(url)} ${problem}`);
  }
  return { folder, entries };
}

/** `haul serve` gives its page only to a client that asks for HTML. */
function headersOf({ headers }: ListingContext): Record<string, string> {
  return { ...settleHeaders(headers), accept: "text/html, */*;q=0.1" };
}

function isWithin(url: URL, folder: URL): boolean {
  return url.origin === folder.origin && unescapePath(url.pathname).startsWith(unescapePath(folder.pathname));
}

function leadsOutside(): ProtocolError {
  return new ProtocolError(
    "the subfolder redirects out of the folder; download it by itself, or --exclude it",
  );
}

const WITHOUT_CREDENTIALS: Signer = {
  sign(request) {
    const kept = Object.entries(request.headers).filter(([name]) =>
      name !== "host" && !SECRET_NAME.test(name)
    );
    return { ...request, headers: Object.fromEntries(kept) };
  },
};
