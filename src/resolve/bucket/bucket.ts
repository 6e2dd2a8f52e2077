import type { Refusal, Signer } from "../../net/signer.ts";

/** A bucket of S3 or GCS. Both are listed and read with the same requests. */
export interface Bucket extends Signer {
  /** `s3://NAME` or `gs://NAME`. */
  readonly name: string;
  /** The HTTP URL that keys follow, after a slash. It changes once the bucket's region is known. */
  readonly url: string;
  /** Whether a stored checksum comes only with a reply that has no Range. */
  readonly hidesChecksumOnRanges: boolean;
  /** The header in which a reply names the object's version, and the query parameter that asks for one. */
  readonly versioning: { header: string; parameter: string };
  recover(refusal: Refusal): Promise<boolean>;
}
