import { errorCode } from "../../util/error_code.ts";
import { HaulError, LocalError, NetworkError, ProtocolError } from "../../util/errors.ts";
import { isOutOfDescriptors, messageOf, missingPermission } from "../../util/local_error.ts";
import type { WireRequest } from "./transport.ts";

// Windows translates the system's texts, so those are only ever shown. The texts that are matched here are Deno's
// own and its libraries', for which `fetch` has no codes.

/** The numbers behind "(os error N)", which is all that `fetch` keeps of a system error's code. */
const SOCKET_ERRORS: Partial<Record<typeof Deno.build.os, Record<number, string>>> = {
  linux: { 100: "ENETDOWN", 101: "ENETUNREACH", 111: "ECONNREFUSED", 113: "EHOSTUNREACH" },
  darwin: { 50: "ENETDOWN", 51: "ENETUNREACH", 61: "ECONNREFUSED", 65: "EHOSTUNREACH" },
  windows: { 10050: "ENETDOWN", 10051: "ENETUNREACH", 10061: "ECONNREFUSED", 10065: "EHOSTUNREACH" },
};

/** There is no route to the server. */
export class UnreachableError extends NetworkError {
  constructor(message: string) {
    super("network", message);
  }
}

/** Turns a transport's failure into one line that names the host, or the proxy, and never the query. */
export function networkError(
  error: unknown,
  { url, route }: Pick<WireRequest, "url" | "route">,
  system: typeof Deno.build.os = Deno.build.os,
): HaulError {
  if (error instanceof HaulError) return error;
  const denied = missingPermission(error);
  if (denied) return denied;
  const cause = innermost(error);
  if (isOutOfDescriptors(cause)) {
    return new LocalError("descriptors", "too many open files; raise `ulimit -n`");
  }
  const { host, hostname } = new URL(url);
  const text = innermostText(cause);
  const code = SOCKET_ERRORS[system]?.[Number(/\(os error (\d+)\)/.exec(text)?.[1])] ??
    errorCode(cause, system) ?? "";
  const reason = text.replace(/ \(os error \d+\)/g, "").split(": ").at(-1)!.trim().toLowerCase();
  const isLookup = /^(ENOTFOUND|EAI_)/.test(code) || /dns error|failed to lookup address/.test(text);

  const tlsProblem = isLookup ? undefined : explainTls(`${code} ${text}`, host, reason, !!route.identity);
  if (tlsProblem) return new NetworkError("tls", tlsProblem);
  if (code === "HPE_HEADER_OVERFLOW" || /head is too large/.test(text)) {
    return new ProtocolError(`${host} sent more header than haul accepts; check the URL`);
  }
  if (/^HPE_\w+_CONTENT_LENGTH$/.test(code) || /invalid content-length parsed/.test(text)) {
    return new ProtocolError(
      `${host} sent an invalid or contradictory Content-Length, so the file's end is in doubt; tell its owner`,
    );
  }
  if (route.proxy && (isLookup || /connect|tunnel|socks|proxy/i.test(text.replace(/connection/gi, "")))) {
    const proxy = new URL(route.proxy).host;
    return new NetworkError(
      "proxy",
      `cannot reach ${host} through the proxy ${proxy} (${reason}); check the proxy`,
    );
  }
  if (isLookup) {
    return new NetworkError("dns", `cannot find the host ${hostname}; check the URL and the network`);
  }
  if (code === "ECONNREFUSED") {
    return new NetworkError(
      "refused",
      `${host} refused the connection; check the URL and that the server is up`,
    );
  }
  if (/^E(NETDOWN|NETUNREACH|HOSTUNREACH)$/.test(code)) {
    return new UnreachableError(`there is no route to ${host}; check the network`);
  }
  if (/^HPE_INVALID_(CONSTANT|VERSION|STATUS)$/.test(code)) {
    return new NetworkError("network", `the reply of ${host} is not HTTP; check the scheme and port`);
  }
  if (/tls handshake eof|before secure TLS connection/.test(text)) {
    return new NetworkError(
      "network",
      `${host} hung up during the TLS handshake; try again, but if that repeats, it may have only old ciphers, which haul lacks`,
    );
  }
  return new NetworkError("network", `the connection to ${host} broke (${reason}); try again`);
}

/** The text of the first cause, without URLs: their words must neither be matched nor shown. */
export function innermostText(error: unknown): string {
  return messageOf(innermost(error)).replace(/\w+:\/\/\S+/g, "");
}

function innermost(error: unknown): unknown {
  if (error instanceof AggregateError && error.errors.length > 0) return innermost(error.errors[0]);
  return error instanceof Error && error.cause instanceof Error ? innermost(error.cause) : error;
}

function explainTls(text: string, host: string, reason: string, hasIdentity: boolean): string | undefined {
  const alert = /fatal alert: (\w+)/.exec(text)?.[1] ?? "";
  if (/Certificate|UnknownCA|AccessDenied|DecryptError/.test(alert)) {
    return hasIdentity
      ? `${host} refused the client certificate (${alert}); check --cert`
      : `${host} wants a client certificate; give it with --cert and --key, and a URL of that host`;
  }
  if (/HandshakeFailure|InsufficientSecurity/.test(alert)) {
    // Before TLS 1.3 one alert stands for both.
    const other = hasIdentity ? "it refuses this --cert" : "it wants a client certificate (--cert)";
    return `cannot agree on TLS with ${host}: it has only old ciphers, which haul lacks, or ${other}; ` +
      "the server needs ECDHE with AES-GCM or ChaCha20";
  }
  if (alert === "ProtocolVersion" || /peer is incompatible.*Version|UNSUPPORTED_PROTOCOL/.test(text)) {
    return `${host} has only an old TLS version and its ciphers, which haul lacks; the server needs TLS 1.2`;
  }
  if (alert || /corrupt message|wrong version number|peer is incompatible/i.test(text)) {
    return `cannot agree on TLS with ${host} (${reason}); check the scheme and port`;
  }
  if (/UnsupportedCertVersion/.test(text)) {
    return `cannot trust ${host}: haul cannot check a certificate of X.509 version 1; ` +
      "issue one with a subjectAltName, or skip the check with -k";
  }
  if (!/certificate|UnknownIssuer|self.signed|altnames/i.test(text)) return undefined;
  const detail = /(self-signed |does not match )?certificate.*/.exec(text)?.[0] ?? reason;
  const way = /expired|not ?(yet )?valid ?yet|not yet valid/i.test(text)
    ? "check this machine's clock, tell the server's owner"
    : /not ?valid ?for ?name|does not match|altnames|is not for /i.test(text)
    ? "use a host name that the certificate is for"
    : "give its authority with --cacert";
  return `cannot trust ${host} (${detail}); ${way}, or skip the check with -k`;
}
