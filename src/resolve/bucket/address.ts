import { UsageError } from "../../util/errors.ts";
import { hasDotSegment } from "../listing.ts";

/** What an `s3://` or `gs://` URL names. */
export interface BucketAddress {
  scheme: "s3" | "gs";
  name: string;
  key: string;
}

/** What follows the bucket is the key as it is, with no escapes. */
export function parseBucketUrl(url: string): BucketAddress {
  const scheme = url.slice(0, 2).toLowerCase() as BucketAddress["scheme"];
  if (/^s3:\/\/arn:/i.test(url)) {
    throw new UsageError(
      "haul takes no ARN for a bucket; write the access point's alias, as in s3://ALIAS/KEY",
    );
  }
  const [, name, key = ""] = /^..:\/\/([a-z\d][\w.-]*)(?:\/(.*))?$/is.exec(url) ?? [];
  if (!name) throw new UsageError(`this URL names no bucket; write ${scheme}://BUCKET/PREFIX/`);
  if (hasDotSegment(key)) {
    throw new UsageError("a key with . or .. in its path cannot be asked for over HTTP; check it");
  }
  return { scheme, name, key };
}
