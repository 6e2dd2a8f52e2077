import type { Bucket } from "./bucket.ts";

/** An object, as a listing or a reply to HEAD describes it. */
export interface StoredObject {
  key: string;
  size?: number;
  modified?: number;
  /** Without its quotes. */
  etag?: string;
  /** A listing of S3 does not have it. */
  version?: string;
}

export function describeObject(bucket: Bucket, key: string, head: Headers): StoredObject {
  // A store that unpacks an object on the way weakens its ETag, and states the length of other bytes than it holds.
  const length = head.get("etag")?.startsWith("W/") ? null : head.get("content-length");
  return {
    key,
    size: sizeIn(head.get("x-goog-stored-content-length") ?? length),
    modified: timeIn(head.get("last-modified")),
    etag: bareTag(head.get("etag") ?? ""),
    version: versionIn(bucket, head),
  };
}

/** S3 gives the version `null` to an object that the next upload will replace. */
export function versionIn({ versioning }: Bucket, headers: Headers): string | undefined {
  const version = headers.get(versioning.header);
  return version && version !== "null" ? version : undefined;
}

export function bareTag(etag: string): string | undefined {
  return etag.replace(/^W\/|"/g, "") || undefined;
}

export function sizeIn(text: string | null): number | undefined {
  return /^\s*\d{1,15}\s*$/.test(text ?? "") ? Number(text) : undefined;
}

/** In whole seconds, as `Last-Modified` has it. */
export function timeIn(text: string | null): number | undefined {
  return Math.floor(Date.parse(text ?? "") / 1000) * 1000 || undefined;
}
