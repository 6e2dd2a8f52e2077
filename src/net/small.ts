import { HttpError, ProtocolError } from "../util/errors.ts";
import { type HeadersInput, settleHeaders } from "../http/headers.ts";
import { readFacts } from "../http/reply_facts.ts";
import { isPassing, statusError } from "../http/status.ts";
import { parseUrl, shownUrl, wireUrl } from "../http/url.ts";
import { formatSize } from "../text/units.ts";
import type { Signer } from "./signer.ts";
import type { Network } from "./network.ts";

export interface SmallRequest {
  method?: "GET" | "HEAD";
  signer?: Signer;
  maxBytes: number;
  headers?: HeadersInput;
  /** The URL whose origin the user's credentials are meant for. By default the one that is fetched. */
  home?: URL;
  signal?: AbortSignal;
}

export interface SmallReply {
  /** After redirects. */
  url: string;
  status: number;
  headers: Headers;
  body: Uint8Array;
}

/** Fetches a body into memory, with retries. The last reply is returned whatever its status. */
export async function fetchSmall(
  session: Network,
  given: string | URL,
  request: SmallRequest,
): Promise<SmallReply> {
  const url = parseUrl(given);
  const { method, signer, maxBytes, signal } = request;
  const access = { home: request.home ?? url, headers: settleHeaders(request.headers) };
  let last: SmallReply | undefined;
  const attempt = async (): Promise<SmallReply> => {
    const reply = await session.follow({
      url,
      method,
      signer,
      access,
      headers: { "accept-encoding": "identity" },
      signal,
    });
    const { status, headers, exchange } = reply;
    const { encoding } = readFacts(status, headers);
    if (encoding && method !== "HEAD") await exchange.decode(encoding);
    const body = await exchange.readAll(maxBytes);
    if (body.length > maxBytes) {
      throw new ProtocolError(
        `${shownUrl(url)} is larger than the ${formatSize(maxBytes)} it may be; check the URL`,
      );
    }
    last = { url: wireUrl(reply.url), status, headers, body };
    if (isPassing(status)) throw statusError(reply.url, status, headers);
    return last;
  };
  try {
    return await session.persist(url, attempt, signal);
  } catch (error) {
    if (error instanceof HttpError && last) return last;
    throw error;
  }
}
