// What AWS's and Google's libraries share here: their way to the network, and the wording of their failures.
import type { IncomingMessage } from "node:http";
import { networkError } from "../../http/transport/network_error.ts";
import { NodeAgent } from "../../http/transport/node/node_agent.ts";
import type { Route } from "../../http/transport/transport.ts";
import { printable } from "../../text/printable.ts";
import { formatDuration } from "../../text/units.ts";
import { HaulError, NetworkError, ProtocolError } from "../../util/errors.ts";
import { isDeniedAccess, messageOf, missingPermission } from "../../util/local_error.ts";
import { abortable, readAtMost } from "../../util/system.ts";
import { later } from "../../util/timers.ts";
import type { ListingContext } from "../listing.ts";

export interface ServiceRequest {
  method: string;
  url: URL;
  headers: Record<string, string>;
  body?: Uint8Array | string;
  /** In place of the run's proxy and certificates. */
  route?: Route;
  /** Milliseconds, in place of the run's `timeout`. */
  timeout?: number;
}

export interface ServiceReply {
  status: number;
  headers: Record<string, string>;
  body: Uint8Array<ArrayBuffer>;
}

export const USE_NO_KEYS = "for a public bucket add --no-sign-request";

const MAX_REPLY_BYTES = 1 << 20;
const RETRIES = 2;

/**
 * Sends a request to a service that hands out credentials, through the run's proxy and with its trusted certificates.
 * It follows no redirect, carries none of the user's headers, and is not shown by `--dump`.
 */
export async function askService(
  { network, signal }: Pick<ListingContext, "network" | "signal">,
  request: ServiceRequest,
): Promise<ServiceReply> {
  const { url, timeout = network.settings.timeout } = request;
  const route = request.route ?? { ...(await network.client).routes.to(url), identity: undefined };
  const attempt = async (): Promise<ServiceReply> => {
    const over = new AbortController();
    const cancelTimeout = later(timeout, () => {
      over.abort(new NetworkError("timeout", `${url.host} does not answer in ${formatDuration(timeout)}`));
    });
    const either = signal ? AbortSignal.any([signal, over.signal]) : over.signal;
    try {
      return await abortable(exchange(request, route, either), either);
    } catch (error) {
      throw networkError(error, { url: url.href, route });
    } finally {
      cancelTimeout();
      over.abort();
    }
  };
  return await network.retry(attempt, signal, Math.min(RETRIES, network.settings.retries ?? RETRIES));
}

async function exchange(
  { method, url, headers, body }: ServiceRequest,
  route: Route,
  signal: AbortSignal,
): Promise<ServiceReply> {
  const agent = new NodeAgent();
  const outgoing = agent.request(method, { url: url.href, headers, route }, signal);
  signal.addEventListener("abort", () => (outgoing.destroy(), agent.close()));
  const incoming = await new Promise<IncomingMessage>((resolve, reject) =>
    outgoing.on("response", resolve).on("error", reject).end(body)
  );
  const bytes = await readAtMost(ReadableStream.from(incoming), MAX_REPLY_BYTES);
  if (!bytes) throw new ProtocolError(`${url.host} answers with more than 1 MiB`);
  const { statusCode: status = 0 } = incoming;
  return { status, headers: incoming.headers as Record<string, string>, body: new Uint8Array(bytes) };
}

/**
 * The error for a source of credentials that has failed. `error` is not kept as its cause, since the libraries attach
 * the whole request to it. `secrets` are cut out of the service's words.
 */
export function signInError(
  origin: string,
  error: unknown,
  advice: string,
  secrets: string[] = [],
): HaulError {
  const denied = isDeniedAccess(error) ? error as HaulError : missingPermission(messageOf(error));
  if (denied) return denied;
  // A parser's complaint quotes the text that it was given.
  let reason = error instanceof SyntaxError ? "the reply cannot be read" : messageOf(error);
  for (const secret of secrets) if (secret) reason = reason.replaceAll(secret, "***");
  // Tokens that only the libraries have seen are known by their length.
  reason = reason.replace(/[\w+=.-]{80,}/g, "***").split("\n")[0].slice(0, 400).replace(/[.\s]+$/, "");
  return new HaulError("failed", `cannot sign in with ${origin}: ${printable(reason)}; ${advice}`);
}

/** Empty if `text` is not JSON. The parser's own error would quote the text, which may hold secrets. */
export function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text));
  } catch {
    return {};
  }
}
