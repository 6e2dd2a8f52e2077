// Tokens from Google's own library. This module is loaded only when a run needs one.
import { type AuthClient, GoogleAuth } from "google-auth-library";
import { HaulError } from "../../../util/errors.ts";
import { abortable } from "../../../util/system.ts";
import type { ListingContext } from "../../listing.ts";
import { checkedSecret, variable } from "../../settings.ts";
import type { Credential } from "../renewable.ts";
import { askService, parseObject, signInError, USE_NO_KEYS } from "../sign_in.ts";

export interface GoogleToken extends Credential {
  value: string;
}

/** A narrower scope would not let one account impersonate another. */
const SCOPE = "https://www.googleapis.com/auth/cloud-platform";

/** Trades a credentials file for a token. It makes a new client each time, since a kept one answers from its cache. */
export async function tokenOfFile(text: string, path: string, context: ListingContext): Promise<GoogleToken> {
  const file = parseObject(text);
  const isLogin = [file, Object(file.source_credentials)].some(({ type }) => /authorized_user$/.test(type));
  const advice = isLogin ? "run gcloud auth application-default login" : "check that file and its account";
  try {
    if (typeof file.type !== "string") throw new Error("it is not a JSON file of Google credentials");
    // `getClient()` would also ask the metadata server for a project.
    const client = new GoogleAuth({ scopes: SCOPE }).fromJSON(file);
    // A workload that signs in with a certificate needs the library's own connections.
    if (!Object(file.credential_source).certificate) sendThroughHaul(client, context);
    const { token } = await abortable(client.getAccessToken(), context.signal);
    if (!token) throw new Error("the reply holds no token");
    return {
      value: checkedSecret(token, path),
      expiresAt: client.credentials.expiry_date ?? undefined,
      origin: path,
    };
  } catch (error) {
    context.signal?.throwIfAborted();
    const secrets = [file.refresh_token, file.client_secret].filter((secret) => typeof secret === "string");
    throw signInError(path, reasonFor(error), `${advice}, or ${USE_NO_KEYS}`, secrets);
  }
}

/** The library's own client would send this request to a proxy, which would answer for its own instance. */
export async function tokenOfInstance(context: ListingContext): Promise<GoogleToken> {
  const origin = "the instance's service account";
  if (variable("METADATA_SERVER_DETECTION")?.toLowerCase() === "none") {
    throw signInError(origin, "METADATA_SERVER_DETECTION is none", "unset it");
  }
  const host = variable("GCE_METADATA_IP") ?? variable("GCE_METADATA_HOST") ?? "metadata.google.internal.";
  try {
    const base = host.includes("://") ? host : `http://${host}`;
    const url = new URL("/computeMetadata/v1/instance/service-accounts/default/token", base);
    const headers = { "metadata-flavor": "Google" };
    const { status, body } = await askService(context, {
      method: "GET",
      url,
      headers,
      route: {},
      timeout: 3000,
    });
    const { access_token: token, expires_in: seconds } = parseObject(new TextDecoder().decode(body));
    if (typeof token !== "string") throw new Error(`${url.host} answers ${status}, with no token`);
    return {
      value: checkedSecret(token, origin),
      expiresAt: Date.now() + Number(seconds) * 1000 || undefined,
      origin,
    };
  } catch (error) {
    context.signal?.throwIfAborted();
    const reason = error instanceof HaulError && error.code !== "permission"
      ? error.message.split(";")[0]
      : error;
    throw signInError(origin, reason, "check that this machine is on Google Cloud and has a service account");
  }
}

/** Gives the client, and those inside it that impersonate or exchange tokens, the run's proxy, certificates and timeout. */
function sendThroughHaul(client: AuthClient, context: ListingContext): void {
  const fetchImplementation = async (url: RequestInfo | URL, init?: RequestInit): Promise<Response> => {
    const request = new Request(url, { method: init?.method, headers: init?.headers, body: init?.body });
    const { status, headers, body } = await askService(context, {
      method: request.method,
      url: new URL(request.url),
      headers: Object.fromEntries(request.headers),
      body: await request.bytes(),
    });
    return new Response(body.length > 0 ? body : null, { status, headers });
  };
  Object.assign(client.transporter.defaults, { fetchImplementation, noProxy: [/^/] });
  const { sourceClient, stsCredential } = Object(client);
  for (const inner of [sourceClient, stsCredential]) if (inner) sendThroughHaul(inner, context);
}

/** OAuth states a code and a description, and the library's message has only one of them. */
function reasonFor(error: unknown): unknown {
  const { error: code, error_description: words } = Object(Object(error).response?.data);
  return typeof code === "string" && words ? `${code} (${String(words).replace(/\.$/, "")})` : error;
}
