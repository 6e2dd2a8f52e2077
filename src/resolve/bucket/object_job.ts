import type { Signer } from "../../net/signer.ts";
import { HttpError } from "../../util/errors.ts";
import { escapePath, escapeValue, type ListedFile, type ListingContext, type Pin } from "../listing.ts";
import type { Bucket } from "./bucket.ts";
import { describeObject, type StoredObject, versionIn } from "./stored_object.ts";
import { askBucket } from "./request.ts";
import { lookUpChecksum } from "./stored_checksum.ts";

type ObjectJob = ListedFile["job"];

/** The engine asks for a file up to this size with no Range, so its checksum comes with it. */
const WHOLE_REQUEST_SIZE = 1 << 20;

/** The job of an object from a listing or, with its `head`, of one that the user named. */
export function jobOfObject(
  bucket: Bucket,
  object: StoredObject,
  context: ListingContext,
  head?: Headers,
): ObjectJob {
  const { key, size, modified, etag } = object;
  const job = jobOfKey(bucket, key, size, bucket);
  job.modified = modified;
  job.etag = etag;
  if (head) job.namedByUser = true;
  let served: { version?: string } | undefined;
  if (context.options.keepVersions) {
    job.onReply = (headers) =>
      served = headers.has("etag") ? { version: versionIn(bucket, headers) } : undefined;
  }
  job.lookUpVersion = async (signal) => {
    if (served) return served.version;
    if (head || object.version) return object.version;
    const reply = await askBucket(bucket, `/${escapePath(key)}`, { ...context, signal }, { method: "HEAD" });
    const now = describeObject(bucket, key, reply.headers);
    // The object may have been replaced since it was listed.
    return now.etag === etag ? now.version : undefined;
  };
  const isMultipart = etag?.includes("-");
  if (bucket.hidesChecksumOnRanges && (head || isMultipart || (size ?? Infinity) > WHOLE_REQUEST_SIZE)) {
    job.lookUpChecksum = (signal) => lookUpChecksum(bucket, key, { ...context, signal }, head);
  }
  return job;
}

/** The job of an object whose hash the caller knows, and which that hash alone will vouch for. */
export function jobOfVersion(bucket: Bucket, key: string, { size, version }: Pin): ObjectJob {
  return jobOfKey(bucket, key, size, version === undefined ? bucket : signerOfVersion(bucket, version));
}

function jobOfKey(bucket: Bucket, key: string, size: number | undefined, signer: Signer): ObjectJob {
  const id = `${bucket.name}/${key}`;
  return { url: `${bucket.url}/${escapePath(key)}`, listedAs: id, id, size, signer, asStored: true };
}

/**
 * Asks for one version. If that is gone, or the user lacks the separate right to read versions, it asks for the current
 * object, which may well have the same bytes.
 */
function signerOfVersion(bucket: Bucket, version: string): Signer {
  let query = `?${bucket.versioning.parameter}=${escapeValue(version)}`;
  return {
    sign: (request) => bucket.sign({ ...request, url: new URL(query, request.url) }),
    async recover(refusal) {
      if (!query || refusal.isLastTry || ![400, 403, 404, 501].includes(refusal.status)) {
        return await bucket.recover(refusal);
      }
      try {
        if (await bucket.recover(refusal)) return true;
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
      }
      query = "";
      return true;
    },
  };
}
