import { type HttpError, ProtocolError } from "../util/errors.ts";
import { type HeadersInput, settleHeaders } from "../http/headers/headers.ts";
import { contentEncoding } from "../http/headers/encoding.ts";
import { isPassing } from "../http/status.ts";
import { parseUrl, shownUrl, wireUrl } from "../http/url.ts";
import { formatSize } from "../text/units.ts";
import type { Signer } from "./signer.ts";
import type { Reply, Request } from "./request.ts";

/** What this needs of the network. */
interface Sender {
  follow(request: Request): Promise<Reply>;
  refusal(reply: Reply): Promise<HttpError>;
  retry<T>(attempt: () => Promise<T>, signal?: AbortSignal): Promise<T>;
}

export interface SmallRequest {
  method?: "GET" | "HEAD";
  signer?: Signer;
  maxBytes: number;
  headers?: HeadersInput;
  /** The URL whose origin the user's credentials are meant for. By default the one that is fetched. */
  home?: URL;
  /** See `Access.credentialOrigin`. */
  credentialOrigin?: string;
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
  network: Sender,
  given: string | URL,
  small: SmallRequest,
): Promise<SmallReply> {
  const url = parseUrl(given);
  const { method, signer, maxBytes, credentialOrigin, signal } = small;
  const access = { home: small.home ?? url, headers: settleHeaders(small.headers), signer, credentialOrigin };
  let last: { reply: SmallReply; error: HttpError } | undefined;
  const attempt = async (): Promise<SmallReply> => {
    const reply = await network.follow({
      url,
      method,
      access,
      headers: { "accept-encoding": "identity" },
      signal,
    });
    const { status, headers, request } = reply;
    const encoding = contentEncoding(headers);
    if (encoding && method !== "HEAD") await request.decode(encoding);
    const body = await request.readAll(maxBytes);
    if (body.length > maxBytes) {
      throw new ProtocolError(
        `${shownUrl(url)} is larger than the ${formatSize(maxBytes)} it may be; check the URL`,
      );
    }
    const result = { url: wireUrl(reply.url), status, headers, body };
    if (!isPassing(status) && status !== 403) return result;
    last = { reply: result, error: await network.refusal(reply) };
    throw last.error;
  };
  try {
    return await network.retry(attempt, signal);
  } catch (error) {
    if (last && error === last.error) return last.reply;
    throw error;
  }
}
