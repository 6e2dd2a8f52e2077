import { statusError } from "../../http/status.ts";
import { HttpError, UsageError } from "../../util/errors.ts";
import { escapePath, hasDotSegment, type ListedFile, type Listing, type ListingContext } from "../listing.ts";
import { PerRun } from "../per_run.ts";
import type { Bucket } from "./bucket.ts";
import { listObjects, sizeIn, type StoredObject, timeIn } from "./objects.ts";
import { askBucket } from "./request.ts";
import { lookUpChecksum } from "./stored_checksum.ts";

/** The engine asks for a file up to this size with no Range, so its checksum comes with it. */
const WHOLE_REQUEST_SIZE = 1 << 20;

const buckets = new PerRun<Promise<Bucket>>();

/** Lists what an `s3://` or `gs://` URL names. What follows the bucket is the key as it is, with no escapes. */
export async function openBucket(url: string, context: ListingContext): Promise<Listing> {
  const [, spelled, name, key = ""] = /^(s3|gs):\/\/([a-z\d][\w.-]*)(?:\/(.*))?$/is.exec(url) ?? [];
  const scheme = url.slice(0, 2).toLowerCase();
  if (!spelled) throw new UsageError(`this URL names no bucket; write ${scheme}://BUCKET/PREFIX/`);
  if (hasDotSegment(key)) {
    throw new UsageError("a key with . or .. in its path cannot be asked for over HTTP; check it");
  }
  const bucket = await buckets.get(
    context.network,
    `${scheme}:${name}`,
    async () =>
      scheme === "gs"
        ? (await import("./gcs.ts")).gcsBucket(name)
        : await (await import("./s3.ts")).s3Bucket(name, context),
  );
  if (key === "" || key.endsWith("/")) return { files: filesBelow(bucket, key, context) };
  const head = await headOf(bucket, key, context);
  if (head instanceof Headers) {
    const size = sizeIn(head.get("x-goog-stored-content-length") ?? head.get("content-length"));
    const object = { key, size, modified: timeIn(head.get("last-modified")) };
    return { file: fileOf(bucket, object, key.slice(key.lastIndexOf("/") + 1), context, head) };
  }
  if (await hasKeysBelow(bucket, `${key}/`, context, head)) {
    return { files: filesBelow(bucket, `${key}/`, context) };
  }
  throw head;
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
  }
  const { url, status, headers } = reply;
  const isFolderMarker = headers.get("content-type")?.startsWith("application/x-directory") &&
    headers.get("content-length") === "0";
  if (status === 200 && !isFolderMarker) return headers;
  if (status !== 200 && status !== 404) return statusError(new URL(url), status, headers);
  const advice = key.includes("*") ? "name the prefix, and choose files with --include" : "check the key";
  return new HttpError(404, `${bucket.name}/${key} does not exist; ${advice}`);
}

async function hasKeysBelow(
  bucket: Bucket,
  prefix: string,
  context: ListingContext,
  refusalOfKey: HttpError,
): Promise<boolean> {
  try {
    for await (const page of listObjects(bucket, prefix, context)) if (page.length > 0) return true;
  } catch (error) {
    // A missing bucket shows only here. That the user may not list is beside the point.
    if (!(error instanceof HttpError) || (error.status !== 403 && refusalOfKey.status === 404)) throw error;
  }
  return false;
}

async function* filesBelow(
  bucket: Bucket,
  prefix: string,
  context: ListingContext,
): AsyncGenerator<ListedFile> {
  for await (const page of listObjects(bucket, prefix, context)) {
    for (const object of page) {
      // The web console makes a folder as an empty object whose key ends in a slash.
      if (object.key.endsWith("/") && !object.size) continue;
      const file = fileOf(bucket, object, object.key.slice(prefix.length), context);
      if (/(?:^|\/)\.{0,2}(?:\/|$)/.test(file.path)) {
        file.error = new UsageError(
          "the key has an empty part or a dot for one, so no file can have its path",
        );
      }
      yield file;
    }
  }
}

function fileOf(
  bucket: Bucket,
  { key, size, modified, etag }: StoredObject,
  path: string,
  context: ListingContext,
  head?: Headers,
): ListedFile {
  const id = `${bucket.name}/${key}`;
  const url = `${bucket.url}/${escapePath(key)}`;
  const job: ListedFile["job"] = { url, listedAs: id, id, size, modified, signer: bucket.signer };
  const isMultipart = etag?.includes("-");
  if (bucket.hidesChecksumOnRanges && (head || isMultipart || (size ?? Infinity) > WHOLE_REQUEST_SIZE)) {
    job.lookUpChecksum = (signal) => lookUpChecksum(bucket, key, { ...context, signal }, head);
  }
  return { path, job };
}
