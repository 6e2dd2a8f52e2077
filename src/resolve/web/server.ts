import { contentEncoding } from "../../http/headers/encoding.ts";
import { settleHeaders } from "../../http/headers/headers.ts";
import { isPassing } from "../../http/status.ts";
import { shownUrl } from "../../http/url.ts";
import { discard, type Reply } from "../../net/request.ts";
import { formatSize } from "../../text/units.ts";
import { ProtocolError } from "../../util/errors.ts";
import { type ListingContext, MAX_PAGE_BYTES } from "../listing.ts";
import { type Index, INDEX_PAGE } from "./entries.ts";

/** Caddy lists no more than this by default, and does not say that it stopped. */
const CADDY_LIMIT = 10_000;
const CHUNK_BYTES = 64 * 1024;

/** Where a URL leads after its redirects, and what is there. */
export interface Target {
  url: URL;
  status: number;
  /** Whether it is served as HTML, with status 200. */
  isPage: boolean;
}

/** Sends the requests that list one web folder, with the credentials that the user gave for its URL. */
export class FolderServer {
  readonly #given: URL;
  readonly #context: ListingContext;

  constructor(given: URL, context: ListingContext) {
    this.#given = given;
    this.#context = context;
  }

  /** The index at `url`. `check` sees the URL that answered before the body is read, and may throw. */
  async index(url: URL, check?: (page: URL) => void): Promise<Index> {
    const { network, signal } = this.#context;
    const { readIndex } = await import("./read_index.ts");
    const index = await network.retry(async () => {
      const reply = await this.#send(url, "GET");
      if (reply.status !== 200) throw await network.refusal(reply);
      try {
        check?.(reply.url);
        return await readIndex(chunksOf(reply), reply.headers.get("content-type") ?? "", reply.url);
      } finally {
        reply.request.close();
      }
    }, signal);
    if (index.entries.length === CADDY_LIMIT) {
      const problem =
        "lists exactly 10,000 entries, where Caddy stops; raise its file_limit if there are more";
      network.notice("warn", `${shownUrl(url)} ${problem}`);
    }
    return index;
  }

  /** Asks where `url` leads, without reading a body. */
  target(url: URL): Promise<Target> {
    const { network, signal } = this.#context;
    return network.retry(async () => {
      let reply = await this.#send(url, "HEAD");
      if (reply.status === 405 || reply.status === 501) {
        await discard(reply);
        reply = await this.#send(url, "GET");
      }
      const { status, headers } = reply;
      if (isPassing(status)) throw await network.refusal(reply);
      await discard(reply);
      return {
        url: reply.url,
        status,
        isPage: status === 200 && /html/i.test(headers.get("content-type") ?? ""),
      };
    }, signal);
  }

  #send(url: URL, method: "GET" | "HEAD"): Promise<Reply> {
    const { network, signal, headers, credentialOrigin } = this.#context;
    const access = { home: this.#given, credentialOrigin, headers: settleHeaders(headers) };
    // `haul serve` gives its page only to a client that asks for HTML.
    const asked = { accept: "text/html, */*;q=0.1", "accept-encoding": "identity" };
    return network.follow({ url, method, access, headers: asked, signal });
  }
}

/** Whether a URL has the form of a folder's: it ends in a slash, or in the name of an index page. */
export function namesFolder({ pathname }: URL): boolean {
  return pathname.endsWith("/") || INDEX_PAGE.test(pathname);
}

export function withSlash(url: URL): URL {
  return Object.assign(new URL(url), { pathname: `${url.pathname}/` });
}

async function* chunksOf({ url, headers, request }: Reply): AsyncGenerator<Uint8Array> {
  const encoding = contentEncoding(headers);
  if (encoding) await request.decode(encoding);
  const stated = Number(headers.get("content-length"));
  for (let total = 0, chunk; (chunk = await request.read(CHUNK_BYTES));) {
    if (Math.max(stated, total += chunk.length) > MAX_PAGE_BYTES) {
      const limit = formatSize(MAX_PAGE_BYTES);
      throw new ProtocolError(
        `${shownUrl(url)} is over ${limit}, too large for an index; to save it, leave out -R`,
      );
    }
    yield chunk;
  }
}
