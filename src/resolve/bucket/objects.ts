import { statusError } from "../../http/status.ts";
import { ProtocolError } from "../../util/errors.ts";
import { sleep } from "../../util/system.ts";
import { escapeValue, type ListingContext, type Page, pagesOf } from "../listing.ts";
import { readAhead } from "../read_ahead.ts";
import { readXml } from "../xml.ts";
import type { Bucket } from "./bucket.ts";
import { askBucket } from "./request.ts";
import { bareTag, sizeIn, type StoredObject, timeIn } from "./stored_object.ts";

/** S3 can break off a listing after it has sent its 200. */
const TRIES = 3;

/** The objects whose keys start with `prefix`, a page at a time. The next page is fetched while one is in use. */
export function listObjects(
  bucket: Bucket,
  prefix: string,
  context: ListingContext,
): AsyncGenerator<StoredObject[]> {
  return readAhead(pagesWith(bucket, prefix, "", context), () => 2);
}

export async function hasKeysBelow(
  bucket: Bucket,
  prefix: string,
  context: ListingContext,
): Promise<boolean> {
  for await (const page of pagesWith(bucket, prefix, "&max-keys=1", context)) {
    if (page.length > 0) return true;
  }
  return false;
}

function pagesWith(
  bucket: Bucket,
  prefix: string,
  limit: string,
  context: ListingContext,
): AsyncGenerator<StoredObject[]> {
  const query = `?list-type=2&encoding-type=url&prefix=${escapeValue(prefix)}${limit}`;
  const pageAt = async (position: string): Promise<Page<StoredObject>> => {
    const { entries, next } = await fetchPage(bucket, query + position, context);
    return { entries: entries.filter(({ key }) => key.startsWith(prefix)), next };
  };
  return pagesOf(bucket.name, "", pageAt, ({ key }) => key);
}

async function fetchPage(
  bucket: Bucket,
  query: string,
  context: ListingContext,
): Promise<Page<StoredObject>> {
  for (let tries = 1;; tries++) {
    const { url, status, headers, body } = await askBucket(bucket, query, context);
    if (status !== 200) throw statusError(new URL(url), status, headers);
    const page = parsePage(body);
    if (page) return page;
    if (tries === TRIES) {
      throw new ProtocolError(`${bucket.url} answers with no listing of a bucket; check the endpoint`);
    }
    await sleep(100 * tries, context.signal);
  }
}

/** Nothing if `xml` is not a whole listing. */
export function parsePage(xml: Uint8Array): Page<StoredObject> | undefined {
  const objects: StoredObject[] = [];
  const fields = new Map<string, string>();
  let object: StoredObject = { key: "" };
  const root = readXml(xml, ({ name, parent, text }) => {
    if (parent === "Contents") {
      if (name === "Key") object.key = text;
      else if (name === "Size") object.size = sizeIn(text);
      else if (name === "LastModified") object.modified = timeIn(text);
      else if (name === "ETag") object.etag = bareTag(text);
      else if (name === "Generation") object.version = text;
    } else if (name === "Contents") {
      objects.push(object);
      object = { key: "" };
    } else fields.set(name, text.trim());
  });
  if (root !== "ListBucketResult") return undefined;
  if (fields.get("EncodingType") === "url") {
    for (const object of objects) object.key = decodeKey(object.key);
  }
  if (fields.get("IsTruncated")?.toLowerCase() !== "true") return { entries: objects, next: undefined };
  const token = fields.get("NextContinuationToken");
  if (token) return { entries: objects, next: `&continuation-token=${escapeValue(token)}` };
  // A server that knows only the first version of the listing has no token, and goes on after a key.
  const last = escapeValue(objects.at(-1)?.key ?? "");
  return { entries: objects, next: `&marker=${last}&start-after=${last}` };
}

function decodeKey(key: string): string {
  return /[%+]/.test(key) ? new URLSearchParams(`k=${key.replaceAll("&", "%26")}`).get("k")! : key;
}
