import { statusError } from "../../http/status.ts";
import { ProtocolError } from "../../util/errors.ts";
import { sleep } from "../../util/system.ts";
import { escapePath, type ListingContext } from "../listing.ts";
import { readXml } from "../xml.ts";
import type { Bucket } from "./bucket.ts";
import { askBucket } from "./request.ts";

/** An object, as a listing or a reply to HEAD describes it. */
export interface StoredObject {
  key: string;
  size?: number;
  modified?: number;
  etag?: string;
}

interface Page {
  objects: StoredObject[];
  /** The query that asks for the next page, if there is one. */
  next: string | undefined;
}

/** S3 can break off a listing after it has sent its 200. */
const TRIES = 3;

/** The objects whose keys start with `prefix`, a page at a time. */
export async function* listObjects(
  bucket: Bucket,
  prefix: string,
  context: ListingContext,
): AsyncGenerator<StoredObject[]> {
  const first = `?list-type=2&encoding-type=url&prefix=${escapeValue(prefix)}`;
  const seen = new Set<string>();
  for (let position: string | undefined = ""; position !== undefined;) {
    if (seen.has(position)) {
      throw new ProtocolError(`${bucket.name} repeats a page of its listing; try again`);
    }
    seen.add(position);
    const page: Page = await fetchPage(bucket, first + position, context);
    yield page.objects.filter(({ key }) => key.startsWith(prefix));
    position = page.next;
  }
}

async function fetchPage(bucket: Bucket, query: string, context: ListingContext): Promise<Page> {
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
export function parsePage(xml: Uint8Array): Page | undefined {
  const objects: StoredObject[] = [];
  const fields = new Map<string, string>();
  let object: StoredObject = { key: "" };
  const root = readXml(xml, ({ name, parent, text }) => {
    if (parent === "Contents") {
      if (name === "Key") object.key = text;
      else if (name === "Size") object.size = sizeIn(text);
      else if (name === "LastModified") object.modified = timeIn(text);
      else if (name === "ETag") object.etag = text;
    } else if (name === "Contents") {
      objects.push(object);
      object = { key: "" };
    } else fields.set(name, text.trim());
  });
  if (root !== "ListBucketResult") return undefined;
  if (fields.get("EncodingType") === "url") {
    for (const object of objects) object.key = decodeKey(object.key);
  }
  if (fields.get("IsTruncated")?.toLowerCase() !== "true") return { objects, next: undefined };
  const token = fields.get("NextContinuationToken");
  if (token) return { objects, next: `&continuation-token=${escapeValue(token)}` };
  // A server that knows only the first version of the listing has no token, and goes on after a key.
  const last = escapeValue(objects.at(-1)?.key ?? "");
  return { objects, next: `&marker=${last}&start-after=${last}` };
}

function decodeKey(key: string): string {
  return /[%+]/.test(key) ? new URLSearchParams(`k=${key.replaceAll("&", "%26")}`).get("k")! : key;
}

function escapeValue(text: string): string {
  return escapePath(text).replaceAll("/", "%2F");
}

export function sizeIn(text: string | null): number | undefined {
  return /^\s*\d{1,15}\s*$/.test(text ?? "") ? Number(text) : undefined;
}

/** In whole seconds, as `Last-Modified` has it. */
export function timeIn(text: string | null): number | undefined {
  return Math.floor(Date.parse(text ?? "") / 1000) * 1000 || undefined;
}
