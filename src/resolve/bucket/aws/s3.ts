import type { Refusal, UnsignedRequest } from "../../../net/signer.ts";
import { HttpError, UsageError } from "../../../util/errors.ts";
import type { ListingContext } from "../../listing.ts";
import { PerRun } from "../../per_run.ts";
import type { Bucket } from "../bucket.ts";
import { explainFault, type Fault, readFault } from "../fault.ts";
import { type Account, openAccount } from "./account.ts";
import type { AwsKeys } from "./keys.ts";
import type { RequestSigner } from "./signature.ts";

/** S3 allows 15 minutes, and some other servers less. */
const TOLERATED_SKEW = 2 * 60_000;
const STALE_KEYS = new Set(["ExpiredToken", "TokenRefreshRequired", "InvalidToken", "InvalidAccessKeyId"]);
const WRONG_REGION = new Set([
  "AuthorizationHeaderMalformed",
  "IllegalLocationConstraintException",
  "PermanentRedirect",
]);

const accounts = new PerRun<Promise<Account>>();

export async function s3Bucket(name: string, context: ListingContext): Promise<Bucket> {
  const account = await accounts.get(context.network, "", () => openAccount(context));
  if (name.endsWith("--x-s3")) {
    throw new UsageError("directory buckets (S3 Express One Zone) are not supported; use the aws tool");
  }
  const signer = account.keys && new (await import("./signature.ts")).RequestSigner();
  return new S3Bucket(name, account, signer, context.options.noSignRequest ?? false);
}

/** The URL that a bucket's keys follow. `style` is the profile's `addressing_style`. */
export function bucketUrl(name: string, region: string, endpoint?: string, style?: string): string {
  const base = endpoint ?? `https://s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  // A certificate for `*.HOST` does not cover a bucket with dots.
  const isInHost = /^[a-z\d-]+$/.test(name) && (endpoint ? style === "virtual" : style !== "path");
  return isInHost ? base.replace("://", `://${name}.`) : `${base}/${name}`;
}

class S3Bucket implements Bucket {
  readonly versioning = { header: "x-amz-version-id", parameter: "versionId" };
  readonly hidesChecksumOnRanges: boolean;
  readonly name: string;
  url = "";
  readonly #bucket: string;
  readonly #account: Account;
  readonly #signer: RequestSigner | undefined;
  readonly #isUnsignedOnRequest: boolean;
  #region = "";
  #origin = "";
  /** The server's clock minus ours. */
  #skew = 0;

  constructor(
    bucket: string,
    account: Account,
    signer: RequestSigner | undefined,
    isUnsignedOnRequest: boolean,
  ) {
    this.name = `s3://${bucket}`;
    this.hidesChecksumOnRanges = account.asksForChecksums;
    this.#bucket = bucket;
    this.#account = account;
    this.#signer = signer;
    this.#isUnsignedOnRequest = isUnsignedOnRequest;
    this.#moveTo(account.region);
  }

  async sign({ method, url, headers }: UnsignedRequest): Promise<UnsignedRequest> {
    // The request may have been made before the bucket's region was known.
    if (url.origin !== this.#origin) url = new URL(this.#origin + url.pathname + url.search);
    const isForWholeObject = !headers.range && (!url.search || url.search.startsWith("?versionId="));
    if (isForWholeObject && this.#account.asksForChecksums) {
      headers = { ...headers, "x-amz-checksum-mode": "ENABLED" };
    }
    const keys = await this.#account.keys?.current();
    const request = { method, url, headers };
    return keys ? this.#signer!.sign(request, keys, this.#region, Date.now() + this.#skew) : request;
  }

  async recover(refusal: Refusal): Promise<boolean> {
    const fault = await readFault(refusal);
    if (!refusal.isLastTry && await this.#putRight(fault, refusal.headers)) return true;
    const { status, code = "" } = fault;
    const error = WRONG_REGION.has(code)
      ? new HttpError(
        status,
        `${this.name} is not in ${this.#region} (${code}); give its region with --region`,
      )
      : explainFault(fault, this.name, this.#accessAdvice(fault, await this.#account.keys?.current()));
    if (error) throw error;
    return false;
  }

  /** Corrects the region, the clock or the keys, if the fault lies there. Returns whether another try may succeed. */
  async #putRight({ status, code = "", region }: Fault, headers: Headers): Promise<boolean> {
    if (region && status < 500) {
      // Requests that were sent together are refused together, and only the first refusal brings news.
      const wasSentEarlier = region !== this.#account.region && WRONG_REGION.has(code);
      const isNews = region !== this.#region;
      if (isNews) this.#moveTo(region);
      if (isNews || wasSentEarlier) return true;
    }
    const { keys } = this.#account;
    if (keys && (status === 400 || status === 403)) {
      const skew = Date.parse(headers.get("date") ?? "") - Date.now();
      if (Math.abs(skew - this.#skew) > TOLERATED_SKEW || (code === "RequestTimeTooSkewed" && skew)) {
        this.#skew = skew;
        return true;
      }
      if (STALE_KEYS.has(code)) return await keys.replace();
    }
    return code === "RequestTimeout";
  }

  #moveTo(region: string): void {
    const { endpoint, addressingStyle, trust } = this.#account;
    this.#region = region;
    this.url = bucketUrl(this.#bucket, region, endpoint, addressingStyle);
    const url = new URL(this.url);
    this.#origin = url.origin;
    trust(url);
  }

  #accessAdvice({ code = "" }: Fault, keys: AwsKeys | undefined): string {
    if (this.#isUnsignedOnRequest) return "it is not public, so leave out --no-sign-request";
    if (!keys) {
      return "no credentials were found, so give --profile, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, " +
        "or on an EC2 instance add --instance-credentials";
    }
    const { origin } = keys;
    if (code === "SignatureDoesNotMatch") return `check the secret key from ${origin}`;
    if (code === "InvalidAccessKeyId") {
      return `check the access key id from ${origin} and the endpoint, or for a public bucket add --no-sign-request`;
    }
    if (code === "RequestTimeTooSkewed") return "set this machine's clock";
    if (/token/i.test(code)) return `the session from ${origin} is over or wrong, so renew it and run again`;
    return `check that the keys from ${origin} may list and read it; a public bucket may need --no-sign-request, ` +
      "and a requester-pays bucket needs -H 'x-amz-request-payer: requester'";
  }
}
