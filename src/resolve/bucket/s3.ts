import type { Refusal, Signer, UnsignedRequest } from "../../net/signer.ts";
import { HttpError, UsageError } from "../../util/errors.ts";
import type { ListingContext } from "../listing.ts";
import { PerRun } from "../per_run.ts";
import { checkedEndpoint, variable } from "../settings.ts";
import { type AwsKeys, AwsKeyStore } from "./aws_keys.ts";
import { type Profile, readProfile } from "./aws_profile.ts";
import type { Bucket } from "./bucket.ts";
import { explainFault, type Fault, isRegion, readFault } from "./fault.ts";
import { signForS3 } from "./signature.ts";

/** S3 allows 15 minutes, and some other servers less. */
const TOLERATED_SKEW = 2 * 60_000;
const STALE_KEYS = new Set(["ExpiredToken", "TokenRefreshRequired", "InvalidToken", "InvalidAccessKeyId"]);

/** What the user's settings say for all buckets. */
interface Account {
  keys: AwsKeyStore;
  region: string;
  endpoint: string | undefined;
  style: string | undefined;
}

const accounts = new PerRun<Promise<Account>>();

export async function s3Bucket(name: string, { network, signal }: ListingContext): Promise<Bucket> {
  const account = await accounts.get(network, "", async () => openAccount(await readProfile(), signal));
  return new S3Bucket(name, account);
}

async function openAccount(profile: Profile, signal?: AbortSignal): Promise<Account> {
  const { config, credentials, services } = profile;
  const setting = (name: string): string | undefined => credentials.get(name) ?? config.get(name);
  const region = variable("AWS_REGION") ?? variable("AWS_DEFAULT_REGION") ?? setting("region") ?? "us-east-1";
  if (!isRegion(region)) throw new UsageError("the AWS region is not a plain name; write it like us-east-1");
  const name = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"].find(variable);
  const given = name
    ? variable(name)
    : services.get("s3.endpoint_url") ?? setting("s3.endpoint_url") ?? setting("endpoint_url");
  const endpoint = given && checkedEndpoint(given, name ?? `the endpoint_url of the profile ${profile.name}`);
  const keys = new AwsKeyStore(profile, signal);
  await keys.current();
  return { keys, region, endpoint, style: setting("s3.addressing_style") };
}

/** The URL that a bucket's keys follow. `style` is the profile's `addressing_style`. */
export function bucketUrl(name: string, region: string, endpoint?: string, style?: string): string {
  const base = endpoint ?? `https://s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  // A certificate for `*.HOST` does not cover a bucket with dots.
  const isInHost = /^[a-z\d-]+$/.test(name) && (endpoint ? style === "virtual" : style !== "path");
  return isInHost ? base.replace("://", `://${name}.`) : `${base}/${name}`;
}

class S3Bucket implements Bucket, Signer {
  readonly hidesChecksumOnRanges = true;
  readonly signer: Signer = this;
  readonly name: string;
  url: string;
  readonly #bucket: string;
  readonly #account: Account;
  #region: string;
  /** The server's clock minus ours. */
  #skew = 0;

  constructor(bucket: string, account: Account) {
    this.name = `s3://${bucket}`;
    this.#bucket = bucket;
    this.#account = account;
    this.#region = account.region;
    this.url = bucketUrl(bucket, account.region, account.endpoint, account.style);
  }

  async sign({ method, url, headers }: UnsignedRequest): Promise<UnsignedRequest> {
    // The request may have been made before the bucket's region was known.
    if (!this.url.startsWith(url.origin)) url = new URL(new URL(this.url).origin + url.pathname + url.search);
    if (!headers.range && !url.search) headers = { ...headers, "x-amz-checksum-mode": "ENABLED" };
    const keys = await this.#account.keys.current();
    const request = { method, url, headers };
    return keys ? await signForS3(request, keys, this.#region, Date.now() + this.#skew) : request;
  }

  async recover(refusal: Refusal): Promise<boolean> {
    const fault = readFault(refusal);
    const { status, code, region } = fault;
    if (status >= 500) return false;
    if (region && region !== this.#region) {
      this.#region = region;
      this.url = bucketUrl(this.#bucket, region, this.#account.endpoint, this.#account.style);
      return true;
    }
    const keys = await this.#account.keys.current();
    if (keys && (status === 400 || status === 403)) {
      const skew = Date.parse(refusal.headers.get("date") ?? "") - Date.now();
      if (Math.abs(skew - this.#skew) > TOLERATED_SKEW || (code === "RequestTimeTooSkewed" && skew)) {
        this.#skew = skew;
        return true;
      }
      if (STALE_KEYS.has(code!) && await this.#account.keys.renew()) return true;
    }
    const error = status === 301 && code
      ? new HttpError(status, `${this.name} is in another region; set AWS_REGION to it`)
      : explainFault(fault, this.name, accessAdvice(fault, keys));
    if (error) throw error;
    return false;
  }
}

function accessAdvice({ code }: Fault, keys: AwsKeys | undefined): string {
  if (!keys) {
    return "no credentials were found, so set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE";
  }
  const { origin } = keys;
  if (code === "SignatureDoesNotMatch") return `check the secret key in ${origin}`;
  if (code === "InvalidAccessKeyId") return `check the access key id in ${origin}, and the endpoint`;
  if (code === "RequestTimeTooSkewed") return "set this machine's clock";
  if (code === "AuthorizationHeaderMalformed") return "set AWS_REGION to the bucket's region";
  if (/token/i.test(code ?? "")) {
    return `the session in ${origin} is over or wrong, so renew it and run again`;
  }
  return `check that the keys in ${origin} may list and read it, ` +
    "and if the requester pays add -H 'x-amz-request-payer: requester'";
}
