import type { StoredChecksum } from "../../batch/job.ts";
import { s3Checksum } from "../../checksum/stated.ts";
import { isPassing, statusError } from "../../http/status.ts";
import { HttpError, ProtocolError } from "../../util/errors.ts";
import { escapePath, type ListingContext } from "../listing.ts";
import type { Bucket } from "./bucket.ts";
import { sizeIn } from "./stored_object.ts";
import { askBucket } from "./request.ts";

/** S3's own limit. */
const MAX_PARTS = 10_000;

/** The checksum that S3 stores for `key`. `head` holds the headers of a reply to HEAD, if there has been one. */
export async function lookUpChecksum(
  bucket: Bucket,
  key: string,
  context: ListingContext,
  head?: Headers,
): Promise<StoredChecksum> {
  const target = `/${escapePath(key)}`;
  if (!head) {
    const { url, status, headers } = await askBucket(bucket, target, context, { method: "HEAD" });
    if (isPassing(status)) throw statusError(new URL(url), status, headers);
    // After any other refusal the download is refused too, with a body that says why.
    head = headers;
  }
  const stored = s3Checksum(head);
  if (!stored?.isOfParts) return { digest: stored?.digest };
  const sizes = await partSizes(bucket, target, context);
  if (
    sizes.reduce((sum, size) => sum + size, 0) !== sizeIn(head.get("content-length")) || sizes.length === 0
  ) {
    const problem = "its checksum is of its parts, and the server does not tell their sizes";
    context.network.notice("warn", `${bucket.name}/${key} is not verified: ${problem}`);
    return {};
  }
  const { CompositeHash } = await import("../../checksum/composite.ts");
  const { algorithm, hex } = stored.digest;
  return {
    hash: { name: `${algorithm} of parts`, expected: hex, create: () => new CompositeHash(algorithm, sizes) },
  };
}

/** Asks GetObjectAttributes, which has a permission of its own and which not every server knows. */
async function partSizes(bucket: Bucket, target: string, context: ListingContext): Promise<number[]> {
  const { readXml } = await import("../xml.ts");
  const sizes: number[] = [];
  for (let marker = "0", isTruncated = true; isTruncated && sizes.length < MAX_PARTS;) {
    const headers = { "x-amz-object-attributes": "ObjectParts", "x-amz-part-number-marker": marker };
    const reply = await askBucket(bucket, `${target}?attributes=`, context, { headers }).catch((error) => {
      if (error instanceof HttpError || error instanceof ProtocolError) return undefined;
      throw error;
    });
    if (reply?.status !== 200) return [];
    const before = sizes.length;
    isTruncated = false;
    readXml(reply.body, ({ name, parent, text }) => {
      if (name === "Size" && parent === "Part") sizes.push(sizeIn(text) ?? NaN);
      else if (name === "IsTruncated") isTruncated = text === "true";
      else if (name === "NextPartNumberMarker") marker = String(Number(text));
    });
    if (sizes.length === before) break;
  }
  return sizes;
}
