import { HaulError, LocalError, NetworkError, ProtocolError } from "../util/errors.ts";
import { isOutOfDescriptors, messageOf, missingPermission } from "../util/local_error.ts";
import type { WireRequest } from "./transport.ts";

/** Turns a transport's failure into one line that names the host, or the proxy, and never the query. */
export function networkError(error: unknown, { url, route }: Pick<WireRequest, "url" | "route">): HaulError {
  if (error instanceof HaulError) return error;
  const text = innermostText(error).replace(/\w+:\/\/\S+/g, "");
  const denied = missingPermission(error);
  if (denied) return denied;
  if (isOutOfDescriptors(text)) {
    return new LocalError("descriptors", "too many open files; raise `ulimit -n`");
  }
  const { host, hostname, port } = new URL(url);
  const reason = text.replace(/ \(os error \d+\)/g, "").split(": ").at(-1)!.trim().toLowerCase();
  if (/certificate|UnknownIssuer|self.signed|altnames/i.test(text)) {
    const detail = /certificate.*/i.exec(text)?.[0] ?? reason;
    return new NetworkError(
      "tls",
      `cannot trust ${host} (${detail}); give its authority with --cacert, or skip the check with -k`,
    );
  }
  if (/corrupt message|wrong version number|fatal alert|peer is incompatible/i.test(text)) {
    return new NetworkError("tls", `cannot agree on TLS with ${host} (${reason}); check the scheme and port`);
  }
  if (/head is too large|header overflow/i.test(text)) {
    return new ProtocolError(`${host} sent more header than haul accepts; check the URL`);
  }
  if (/bad port|port \d+ are blocked/i.test(text)) {
    return new ProtocolError(
      `port ${port} belongs to another protocol, and fetch blocks it; use another port`,
    );
  }
  if (route.proxy && /connect|tunnel|socks|proxy|dns|ENOTFOUND/i.test(text.replace(/connection/gi, ""))) {
    const proxy = new URL(route.proxy).host;
    return new NetworkError(
      "proxy",
      `cannot reach ${host} through the proxy ${proxy} (${reason}); check the proxy`,
    );
  }
  if (/dns error|lookup address|ENOTFOUND|EAI_AGAIN/i.test(text)) {
    return new NetworkError("dns", `cannot find the host ${hostname}; check the URL and the network`);
  }
  if (/refused|ECONNREFUSED/i.test(text)) {
    return new NetworkError(
      "refused",
      `${host} refused the connection; check the URL and that the server is up`,
    );
  }
  return new NetworkError("network", `the connection to ${host} broke (${reason}); try again`);
}

function innermostText(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0) return innermostText(error.errors[0]);
  return error instanceof Error && error.cause instanceof Error
    ? innermostText(error.cause)
    : messageOf(error);
}
