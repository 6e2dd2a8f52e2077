import type { Signer } from "../../net/signer.ts";

/** A bucket of S3 or GCS. Both are listed and read with the same requests. */
export interface Bucket {
  /** `s3://NAME` or `gs://NAME`. */
  readonly name: string;
  /** The HTTP URL that keys follow, after a slash. It changes once the bucket's region is known. */
  readonly url: string;
  readonly signer: Signer;
  /** Whether a stored checksum comes only with a reply that has no Range. */
  readonly hidesChecksumOnRanges: boolean;
}
