import { checkedEndpoint, checkedSecret, variable } from "../settings.ts";
import type { Bucket } from "./bucket.ts";
import { explainFault, readFault } from "./fault.ts";

const TOKEN = "GOOGLE_OAUTH_ACCESS_TOKEN";
const SET_TOKEN = `${TOKEN}=$(gcloud auth print-access-token)`;

/** A bucket of Google Cloud Storage, through its XML API. */
export function gcsBucket(bucketName: string): Bucket {
  const name = `gs://${bucketName}`;
  const host = variable("STORAGE_EMULATOR_HOST") ?? "https://storage.googleapis.com";
  const endpoint = checkedEndpoint(host.includes("://") ? host : `http://${host}`, "STORAGE_EMULATOR_HOST");
  const token = variable(TOKEN);
  const bearer = token && `Bearer ${checkedSecret(token, TOKEN)}`;
  let hasToken = false;
  return {
    name,
    url: `${endpoint}/${bucketName}`,
    hidesChecksumOnRanges: false,
    signer: {
      sign(request) {
        const { authorization = bearer } = request.headers;
        hasToken = authorization !== undefined;
        return authorization ? { ...request, headers: { ...request.headers, authorization } } : request;
      },
      recover(refusal) {
        const advice = !hasToken
          ? `it is not public, so set ${SET_TOKEN}`
          : refusal.status === 401
          ? `the token is wrong or has expired, so set ${SET_TOKEN}`
          : "check that the token's account may read it, and if the requester pays add -H 'x-goog-user-project: ID'";
        const error = explainFault(readFault(refusal), name, advice);
        if (error) throw error;
        return false;
      },
    },
  };
}
