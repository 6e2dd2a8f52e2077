import type { Network } from "../../net/network.ts";
import type { Refusal, Signer, UnsignedRequest } from "../../net/signer.ts";
import { HttpError } from "../../util/errors.ts";
import { type HubAddress, pagePath, repositoryUrl } from "./address.ts";
import { areTokensDisabled, type Token } from "./settings.ts";

/** Adds the user's token to the requests for one repository, and explains the Hub's refusals. */
export class HubSigner implements Signer {
  readonly #address: HubAddress;
  readonly #endpoint: string;
  readonly #token: Token | undefined;
  readonly #network: Network;
  #hasOwnHeader = false;
  #hasLoginLapsed = false;

  constructor(address: HubAddress, endpoint: string, token: Token | undefined, network: Network) {
    this.#address = address;
    this.#endpoint = endpoint;
    this.#token = token;
    this.#network = network;
  }

  sign(request: UnsignedRequest): UnsignedRequest {
    this.#hasOwnHeader = request.headers.authorization !== undefined;
    if (this.#hasOwnHeader || !this.#token || this.#hasLoginLapsed) return request;
    return { ...request, headers: { ...request.headers, authorization: `Bearer ${this.#token.value}` } };
  }

  recover(refusal: Refusal): boolean {
    const token = this.#hasOwnHeader ? { origin: "the Authorization header", isSaved: false } : this.#token;
    // A saved login expires, and the Hub then refuses it even for a public repository, which needs none.
    if (token?.isSaved && refusal.status === 401) {
      const lapse = `the login that is saved in ${token.origin} has expired or was revoked`;
      if (!this.#hasLoginLapsed) this.#network.notice("warn", `${lapse}; going on without it`);
      else if (refusal.isLastTry || !rejectsToken(refusal)) {
        throw new HttpError(
          401,
          `${repositoryUrl(this.#address)} is not public, and ${lapse}; run hf auth login`,
        );
      }
      return this.#hasLoginLapsed = true;
    }
    const error = explainRefusal(refusal, this.#address, this.#endpoint, token?.origin);
    if (error) throw error;
    return false;
  }
}

function rejectsToken({ headers }: Refusal): boolean {
  return /invalid credentials|expired/i.test(headers.get("x-error-message") ?? "");
}

/** Says what to do about a refusal by the Hub, if it is one of the Hub's own. `tokenOrigin` is absent without a token. */
function explainRefusal(
  refusal: Refusal,
  address: HubAddress,
  endpoint: string,
  tokenOrigin: string | undefined,
): HttpError | undefined {
  const { status, headers } = refusal;
  const logIn = areTokensDisabled()
    ? "unset HF_HUB_DISABLE_IMPLICIT_TOKEN"
    : "set HF_TOKEN or run hf auth login";
  const code = headers.get("x-error-code");
  const said = headers.get("x-error-message")?.slice(0, 300) ?? "";
  const name = repositoryUrl(address);
  const page = `${endpoint}/${pagePath(address)}`;
  const fail = (message: string): HttpError => new HttpError(status, message);
  if (code === "RevisionNotFound") {
    return fail(`${name} has no revision ${address.revision}; check the branch, tag or commit`);
  }
  if (code === "EntryNotFound") return undefined;
  if (code === "GatedRepo") {
    return fail(
      tokenOrigin
        ? `${name} is gated, and the token from ${tokenOrigin} has no access; ask for it at ${page}`
        : `${name} is gated; ask for access at ${page}, then ${logIn}`,
    );
  }
  if (status === 401 && tokenOrigin && (code !== "RepoNotFound" || rejectsToken(refusal))) {
    return fail(
      `the Hub rejects the token from ${tokenOrigin}; make a new one at ${endpoint}/settings/tokens`,
    );
  }
  if (status === 401 || code === "RepoNotFound") {
    const check = `check the name${
      address.type === "models" ? " (a data set is hf://datasets/OWNER/REPO)" : ""
    }`;
    return fail(
      tokenOrigin
        ? `${name} does not exist, or the token from ${tokenOrigin} may not see it; ${check}`
        : `${name} does not exist or is private; ${check}, or ${logIn}`,
    );
  }
  if (status !== 403) return undefined;
  const advice = tokenOrigin ? `check the permissions of the token from ${tokenOrigin}` : logIn;
  return fail(`the Hub refuses ${name}${said && ` (${said})`}; ${advice}, and see ${page}`);
}
