import type { UnsignedRequest } from "../../../net/signer.ts";
import { checkedSecret } from "../../settings.ts";
import type { Credential } from "../renewable.ts";

export interface AwsKeys extends Credential {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** The SHA-256 of no bytes: haul's requests have no body. */
const EMPTY_BODY = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";

/** Loaded only once there are keys. It signs with `node:crypto`, in a tenth of the time that `crypto.subtle` takes. */
let aws4: { sign(request: object, keys: AwsKeys): { headers: Record<string, string> } } | undefined;

/** Throws if a part of `keys` cannot go into a header. */
export function checkedKeys(keys: AwsKeys): AwsKeys {
  checkedSecret(keys.accessKeyId, `the access key id from ${keys.origin}`);
  if (keys.sessionToken) checkedSecret(keys.sessionToken, `the session token from ${keys.origin}`);
  return keys;
}

/** The request with an AWS Signature Version 4 for the time `now`. */
export async function signForS3(
  { method, url, headers: given }: UnsignedRequest,
  keys: AwsKeys,
  region: string,
  now: number,
): Promise<UnsignedRequest> {
  aws4 ??= (await import("aws4")).default;
  const headers: Record<string, string> = {
    ...given,
    "x-amz-date": new Date(now).toISOString().replace(/[-:]|\.\d+/g, ""),
    "x-amz-content-sha256": EMPTY_BODY,
  };
  if (keys.sessionToken) headers["x-amz-security-token"] = keys.sessionToken;
  // S3 demands only these, and a proxy may change the others.
  const signed: Record<string, string> = { host: given.host ?? url.host };
  for (const name in headers) if (name.startsWith("x-amz-")) signed[name] = headers[name];
  const request = { method, service: "s3", region, path: url.pathname + url.search, headers: signed };
  headers.authorization = aws4!.sign(request, keys).headers.Authorization;
  return { method, url, headers };
}
