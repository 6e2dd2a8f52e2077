import { type Algorithm, algorithmNamed, type Digest, fromBase64, fromHex } from "./digest.ts";

/** A reply that carries the file or a range of it. */
export interface StatingReply {
  status: number;
  headers: HeaderValues;
  /** Whether the body is the entire file. */
  whole: boolean;
}

type HeaderValues = Pick<Headers, "get" | "has">;
type Candidates = (Digest | undefined)[];

/** Strong before weak, and among the strong the fastest first. */
const PREFERENCE: Algorithm[] = [
  "sha256",
  "sha512",
  "sha384",
  "sha224",
  "sha1",
  "md5",
  "crc64nvme",
  "crc32c",
  "crc32",
];
/** Marks of a CDN that rewrote the body and passed the origin's headers on. */
const REWRITE_HEADERS = ["cf-polished", "cf-resized", "fastly-io-info"];

/**
 * The digest that the server states for the file, if one is certain to cover all of it as sent, that is before any
 * `Content-Encoding` is undone. `hops` are the headers of the redirects that led to the reply.
 */
export function statedDigest(reply: StatingReply, hops: Headers[]): Digest | undefined {
  const { status, headers, whole } = reply;
  if (status !== 200 && status !== 206) return undefined;
  if (REWRITE_HEADERS.some((name) => headers.has(name))) return undefined;
  const candidates = [
    ...listed(headers.get("repr-digest")),
    ...listed(headers.get("digest")),
    ...(whole ? listed(headers.get("content-digest")) : []),
    ...googleDigests(headers),
    whole ? s3Digest(headers) : undefined,
    ...(isSentAsStored(headers) ? [...storedDigests(reply), linkedDigest(hops)] : []),
  ].filter((digest) => digest !== undefined);
  return candidates.sort((a, b) => PREFERENCE.indexOf(a.algorithm) - PREFERENCE.indexOf(b.algorithm))[0];
}

/** Reads `sha-256=:BASE64:, md5=BASE64`. */
function listed(value: string | null): Candidates {
  return (value?.split(",") ?? []).map((member) => {
    const [, name, encoded] = /^([\w-]+)=:?([^:;]+)/.exec(member.trim()) ?? [];
    if (!name) return undefined;
    const algorithm = name.toLowerCase() === "sha" ? "sha1" : algorithmNamed(name);
    // In the old `Digest` header a CRC is hex, which can pass for base64 only without padding.
    if (!algorithm || (algorithm.startsWith("crc") && !encoded.endsWith("="))) return undefined;
    return fromBase64(algorithm, encoded);
  });
}

function encodingIn(headers: HeaderValues, name: string): string {
  return headers.get(name)?.toLowerCase() || "identity";
}

/** A CDN that packs or unpacks a body weakens its ETag, and the store's hashes no longer hold. */
function hasWeakTag(headers: HeaderValues): boolean {
  return headers.get("etag")?.startsWith("W/") ?? false;
}

function isSentAsStored(headers: HeaderValues): boolean {
  return encodingIn(headers, "content-encoding") === "identity" &&
    encodingIn(headers, "x-goog-stored-content-encoding") === "identity" && !hasWeakTag(headers);
}

/** Google's hashes are of the stored object, which it may unpack on the way. */
function googleDigests(headers: HeaderValues): Candidates {
  const hashes = headers.get("x-goog-hash");
  if (!hashes || hasWeakTag(headers)) return [];
  const stored = encodingIn(headers, "x-goog-stored-content-encoding");
  return stored === encodingIn(headers, "content-encoding") ? listed(hashes) : [];
}

function storedDigests({ headers, whole }: StatingReply): Candidates {
  const read = (algorithm: Algorithm, name: string): Digest | undefined =>
    fromBase64(algorithm, headers.get(name) ?? "");
  return [read("md5", "x-ms-blob-content-md5"), whole ? read("md5", "content-md5") : undefined];
}

/** S3 sends an object as it is stored, whatever its `Content-Encoding`, and the checksum is of those bytes. */
function s3Digest(headers: HeaderValues): Digest | undefined {
  const stored = s3Checksum(headers);
  if (!stored || stored.isOfParts || hasWeakTag(headers)) return undefined;
  const wasUnpacked = !headers.has("content-encoding") &&
    encodingIn(headers, "x-goog-stored-content-encoding") !== "identity";
  return wasUnpacked ? undefined : stored.digest;
}

/** The checksum that S3 stores for an object. One of a multipart upload may be the hash of its parts' hashes. */
export function s3Checksum(headers: HeaderValues): { digest: Digest; isOfParts: boolean } | undefined {
  for (const algorithm of PREFERENCE) {
    const value = headers.get(`x-amz-checksum-${algorithm}`);
    const digest = value && fromBase64(algorithm, value.replace(/-\d+$/, ""));
    if (!digest) continue;
    // A CRC64NVME is always of the whole object.
    const isOfParts = /-\d+$/.test(value) || (algorithm !== "crc64nvme" && !isFullObjectChecksum(headers));
    return { digest, isOfParts };
  }
  return undefined;
}

/** S3 can send a hash of part hashes without its `-N` mark, so it takes the type or a single-part ETag to be sure. */
function isFullObjectChecksum(headers: HeaderValues): boolean {
  const type = headers.get("x-amz-checksum-type");
  if (type) return type.toUpperCase() === "FULL_OBJECT";
  return /^"?[0-9a-f]{32}"?$/i.test(headers.get("etag") ?? "");
}

/** Hugging Face names an LFS file's SHA-256 on its redirect. A 40-digit value is a git object id, not a file hash. */
function linkedDigest(hops: Headers[]): Digest | undefined {
  const tag = hops.findLast((hop) => hop.has("x-linked-etag"))?.get("x-linked-etag");
  return tag ? fromHex("sha256", tag.replaceAll('"', "")) : undefined;
}
