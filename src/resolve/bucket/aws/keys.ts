import { UsageError } from "../../../util/errors.ts";
import { checkedSecret } from "../../settings.ts";
import type { Credential } from "../renewable.ts";

export interface AwsKeys extends Credential {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** The keys among the settings that `get` gives, if there are any. */
export function keysIn(get: (name: string) => string | undefined, origin: string): AwsKeys | undefined {
  const [accessKeyId, secretAccessKey] = [get("aws_access_key_id"), get("aws_secret_access_key")];
  if (!accessKeyId && !secretAccessKey) return undefined;
  if (!accessKeyId || !secretAccessKey) {
    throw new UsageError(`${origin} has only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; set both`);
  }
  return checkedKeys({
    accessKeyId,
    secretAccessKey,
    sessionToken: get("aws_session_token") ?? get("aws_security_token"),
    origin,
  });
}

/** Throws if a part of `keys` cannot go into a header. */
export function checkedKeys(keys: AwsKeys): AwsKeys {
  checkedSecret(keys.accessKeyId, `the access key id from ${keys.origin}`);
  if (keys.sessionToken) checkedSecret(keys.sessionToken, `the session token from ${keys.origin}`);
  return keys;
}
