import type { ListingContext } from "../../listing.ts";
import { PerRun } from "../../per_run.ts";
import { checkedEndpoint, variable } from "../../settings.ts";
import type { Bucket } from "../bucket.ts";
import { explainFault, readFault } from "../fault.ts";
import type { Renewable } from "../renewable.ts";
import type { GoogleToken } from "./library.ts";
import { findToken } from "./token.ts";

const tokens = new PerRun<Promise<Renewable<GoogleToken> | undefined>>();

/** A bucket of Google Cloud Storage, through its XML API. */
export function gcsBucket(bucketName: string, context: ListingContext): Bucket {
  const name = `gs://${bucketName}`;
  const { network, options } = context;
  const findOnce = (): ReturnType<typeof findToken> => tokens.get(network, "", () => findToken(context));
  let hasOwnHeader = false;

  function accessAdvice(status: number, origin: string | undefined): string {
    if (!origin) {
      return options.noSignRequest
        ? "it is not public, so leave out --no-sign-request"
        : `no credentials were found, so run gcloud auth application-default login, set GOOGLE_APPLICATION_CREDENTIALS, ` +
          "or on Google Cloud add --instance-credentials";
    }
    return status === 401
      ? `the token from ${origin} is wrong or has expired, so renew it and run again`
      : `check that the account from ${origin} may list and read it; ` +
        "a requester-pays bucket needs -H 'x-goog-user-project: ID'";
  }

  return {
    name,
    url: `${endpoint()}/${bucketName}`,
    hidesChecksumOnRanges: false,
    versioning: { header: "x-goog-generation", parameter: "generation" },
    async sign(request) {
      hasOwnHeader = request.headers.authorization !== undefined;
      const token = hasOwnHeader ? undefined : await (await findOnce())?.current();
      return token
        ? { ...request, headers: { ...request.headers, authorization: `Bearer ${token.value}` } }
        : request;
    },
    async recover(refusal) {
      const token = hasOwnHeader ? undefined : await findOnce();
      if (refusal.status === 401 && !refusal.isLastTry && await token?.replace()) return true;
      const origin = hasOwnHeader ? "the Authorization header" : (await token?.current())?.origin;
      const error = explainFault(await readFault(refusal), name, accessAdvice(refusal.status, origin));
      if (error) throw error;
      return false;
    },
  };
}

/** `--endpoint-url` is for S3 alone. In a list with both kinds of URL, it would get the token of the other service. */
function endpoint(): string {
  const host = variable("STORAGE_EMULATOR_HOST") ?? "https://storage.googleapis.com";
  return checkedEndpoint(host.includes("://") ? host : `http://${host}`, "STORAGE_EMULATOR_HOST");
}
