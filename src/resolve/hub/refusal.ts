import type { Refusal } from "../../net/signer.ts";
import { HttpError } from "../../util/errors.ts";
import { type HubAddress, pagePath, repositoryUrl } from "./address.ts";

/** Says what to do about a refusal by the Hub, if it is one of the Hub's own. `tokenOrigin` is absent without a token. */
export function explainRefusal(
  { status, headers }: Refusal,
  address: HubAddress,
  endpoint: string,
  tokenOrigin: string | undefined,
): HttpError | undefined {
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
        : `${name} is gated; ask for access at ${page}, then set HF_TOKEN or run hf auth login`,
    );
  }
  if (status === 401 && tokenOrigin && (code !== "RepoNotFound" || /invalid credentials/i.test(said))) {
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
        : `${name} does not exist or is private; ${check}, or set HF_TOKEN`,
    );
  }
  if (status !== 403) return undefined;
  return fail(`the Hub refuses ${name}${said && ` (${said})`}; check the token's permissions, and ${page}`);
}
