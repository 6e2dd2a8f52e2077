import { statusError } from "../../http/status.ts";
import { HttpError, UsageError } from "../../util/errors.ts";
import { escapePath, type ListedFile, type Listing, type ListingContext, type Pin } from "../listing.ts";
import { PerRun } from "../per_run.ts";
import { type BucketAddress, parseBucketUrl } from "./address.ts";
import type { Bucket } from "./bucket.ts";
import { NO_CHECKSUM_MODE } from "./fault.ts";
import { jobOfObject, jobOfVersion } from "./object_job.ts";
import { askBucket } from "./request.ts";
import { describeObject, type StoredObject } from "./stored_object.ts";

/** The content of the folder markers that Google's console once made. */
const PLACEHOLDER_SIZE = "placeholder".length;

const buckets = new PerRun<Promise<Bucket>>();

/** Lists what an `s3://` or `gs://` URL names. */
export async function openBucket(url: string, context: ListingContext): Promise<Listing> {
  const address = parseBucketUrl(url);
  const { key } = address;
  const bucket = await bucketOf(address, context);
  if (key === "" || key.endsWith("/")) return { files: filesBelow(bucket, key, context) };
  const head = await headOf(bucket, key, context);
  const object = head instanceof Headers ? describeObject(bucket, key, head) : undefined;
  // Spark and Hadoop mark the folder `table/` with an empty object `table`.
  if (!object || object.size === 0) {
    const { hasKeysBelow } = await import("./objects.ts");
    const isFolder = await hasKeysBelow(bucket, `${key}/`, context).catch((error) => {
      // A missing bucket shows only here. That the user may not list is beside the point.
      const isTelling = head instanceof HttpError && head.status === 404 && error.status !== 403;
      if (!(error instanceof HttpError) || isTelling) throw error;
    });
    if (isFolder) return { files: filesBelow(bucket, `${key}/`, context) };
  }
  if (!(head instanceof Headers)) throw head;
  const job = jobOfObject(bucket, object!, context, head);
  return { file: { path: key.slice(key.lastIndexOf("/") + 1), job } };
}

/** The job of an object that is known already. It sends no request. */
export async function openPinnedObject(pin: Pin, context: ListingContext): Promise<ListedFile["job"]> {
  const address = parseBucketUrl(pin.url);
  return jobOfVersion(await bucketOf(address, context), address.key, pin);
}

function bucketOf({ scheme, name }: BucketAddress, context: ListingContext): Promise<Bucket> {
  return buckets.get(
    context.network,
    `${scheme}:${name}`,
    async () =>
      scheme === "gs"
        ? (await import("./google/gcs.ts")).gcsBucket(name, context)
        : await (await import("./aws/s3.ts")).s3Bucket(name, context),
  );
}

/** The object's headers, or why there are none. It needs no right to list the bucket. */
async function headOf(bucket: Bucket, key: string, context: ListingContext): Promise<Headers | HttpError> {
  const target = `/${escapePath(key)}`;
  let reply = await askBucket(bucket, target, context, { method: "HEAD" });
  if (reply.status !== 200 && reply.status !== 404) {
    try {
      // Only the reply to a GET has a body, which says what is wrong and lets the signer put it right.
      await askBucket(bucket, target, context, { headers: { range: "bytes=0-0" } });
    } catch (error) {
      if (error instanceof HttpError) return error;
      throw error;
    }
    reply = await askBucket(bucket, target, context, { method: "HEAD" });
    // The GET went through, and it differs from the HEAD in that it does not ask for the checksum.
    if (bucket.hidesChecksumOnRanges && [400, 501].includes(reply.status)) {
      return new HttpError(reply.status, `${bucket.name} refuses the request; ${NO_CHECKSUM_MODE}`);
    }
  }
  const { url, status, headers } = reply;
  const isFolderMarker = headers.get("content-type")?.startsWith("application/x-directory") &&
    headers.get("content-length") === "0";
  if (status === 200 && !isFolderMarker) return headers;
  if (status !== 200 && status !== 404) return statusError(new URL(url), status, headers);
  const advice = key.includes("*") ? "name the prefix, and choose files with --include" : "check the key";
  return new HttpError(404, `${bucket.name}/${key} does not exist; ${advice}`);
}

async function* filesBelow(
  bucket: Bucket,
  folder: string,
  context: ListingContext,
): AsyncGenerator<ListedFile> {
  // The XML parser takes a while to load, and a single object needs none.
  const { listObjects } = await import("./objects.ts");
  for (const start of context.wanted.prefixes) {
    for await (const page of listObjects(bucket, folder + start, context)) {
      for (const object of page) {
        if (marksFolder(bucket, object, context)) continue;
        const file: ListedFile = {
          path: object.key.slice(folder.length),
          job: jobOfObject(bucket, object, context),
        };
        if (/(?:^|\/)\.{0,2}(?:\/|$)/.test(file.path)) {
          file.error = new UsageError(
            "the key has an empty part or a dot for one, so no file can have its path",
          );
        }
        yield file;
      }
    }
  }
}

/** Web consoles make a folder as an object whose key ends in a slash, and Hadoop as an empty `NAME_$folder$`. */
function marksFolder(bucket: Bucket, { key, size = 0 }: StoredObject, { network }: ListingContext): boolean {
  if (!key.endsWith("/")) return size === 0 && key.endsWith("_$folder$");
  if (size !== 0 && size !== PLACEHOLDER_SIZE) {
    network.notice("warn", `${bucket.name}/${key} marks a folder, so its own ${size} bytes are not saved`);
  }
  return true;
}
