// Profiles of the big hosts, after their documentation and users' reports. Each takes the bytes that were
// uploaded and states digests of those, so serving other bytes through it plays damage on the way.
import { Buffer } from "node:buffer";
import { gunzipSync } from "node:zlib";
import { contentOf, hashOf } from "../bytes.ts";
import type { Fault, Origin } from "../origin.ts";
import { signLinks } from "./access.ts";
import { fileReply, redirect, type Reply, reply, type ReplyHeaders, withHeaders, without } from "./reply.ts";

function xmlError(status: number, code: string): Reply {
  return reply(status, { "content-type": "application/xml" }, `<Error><Code>${code}</Code></Error>`);
}

/** What each host answers to a link that has run out. */
export const EXPIRED = {
  s3: xmlError(403, "AccessDenied"),
  s3Credentials: xmlError(400, "ExpiredToken"),
  gcs: xmlError(400, "ExpiredToken"),
  azure: xmlError(403, "AuthenticationFailed"),
  r2: xmlError(403, "ExpiredRequest"),
  github: reply(618, {}, "jwt:expired"),
  huggingFace: xmlError(403, "AccessDenied"),
};

/** What each host answers when it throttles. */
export const BUSY = {
  s3: xmlError(503, "SlowDown"),
  azure: xmlError(503, "ServerBusy"),
  r2: reply(429),
  huggingFace: reply(429, { ratelimit: '"resolvers";r=0;t=2' }),
};

const CRC32C_TABLE = Uint32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? (value >>> 1) ^ 0x82f63b78 : value >>> 1;
  return value;
});

function crc32c(bytes: Uint8Array): string {
  let crc = ~0;
  for (let i = 0; i < bytes.length; i++) crc = CRC32C_TABLE[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  const digest = Buffer.alloc(4);
  digest.writeInt32BE(~crc);
  return digest.toString("base64");
}

/** A presigned object. Neither ETag is its MD5, and a multipart checksum is a hash of the parts' hashes. */
export function s3(upload: "multipart" | "encrypted", served: Uint8Array): Fault {
  const opaque = hashOf(served.subarray(1), "md5");
  const etag = upload === "multipart" ? `"${opaque}-2"` : `"${opaque}"`;
  const composite = hashOf(served.subarray(1), "sha256", "base64");
  return (request) => {
    if (request.method !== "GET") return xmlError(403, "SignatureDoesNotMatch");
    if (request.headers.has("authorization")) return xmlError(400, "InvalidArgument");
    const headers: ReplyHeaders = { etag, server: "AmazonS3" };
    if (upload === "encrypted") headers["x-amz-server-side-encryption"] = "aws:kms";
    const isWhole = !request.range || request.headers.get("range") === "bytes=0-";
    if (upload === "multipart" && isWhole && request.headers.get("x-amz-checksum-mode") === "ENABLED") {
      headers["x-amz-checksum-sha256"] = request.range ? composite : `${composite}-2`;
    }
    return fileReply(request, served, headers);
  };
}

function googleHeaders(stored: Uint8Array, encoding: string, hasMd5: boolean): ReplyHeaders {
  return {
    "x-goog-hash": [`crc32c=${crc32c(stored)}`, ...hasMd5 ? [`md5=${hashOf(stored, "md5", "base64")}`] : []],
    "x-goog-stored-content-encoding": encoding,
    "x-goog-stored-content-length": String(stored.length),
  };
}

/** A composite object has only a CRC32C. */
export function gcs(uploaded: Uint8Array, kind: "simple" | "composite" = "simple"): Fault {
  const headers = googleHeaders(uploaded, "identity", kind === "simple");
  return (request, next) => withHeaders(next(request), headers);
}

/** An object stored with `Content-Encoding: gzip`: unpacked, without ranges, unless the client accepts gzip. */
export function gcsGzipped(stored: Uint8Array, type: string): Fault {
  const headers = { ...googleHeaders(stored, "gzip", true), "content-type": type };
  const unpacked = contentOf(gunzipSync(stored));
  return (request) => {
    if (request.headers.get("accept-encoding")?.includes("gzip")) {
      return fileReply(request, stored, { ...headers, "content-encoding": "gzip" });
    }
    const whole = fileReply(without(request, "range"), stored, { ...headers, "accept-ranges": undefined });
    return { ...withHeaders(whole, { etag: `W/${whole.headers.etag}` }), body: unpacked, framing: "chunked" };
  };
}

/** Service version 2009-09-19 has an unquoted ETag and no Accept-Ranges, and ignores open ranges. */
export function azure(uploaded: Uint8Array, served = uploaded, version = "2021-08-06"): Fault {
  const isOld = version < "2011-08-18";
  const md5 = hashOf(uploaded, "md5", "base64");
  const headers = {
    "x-ms-version": version,
    "x-ms-blob-type": "BlockBlob",
    etag: isOld ? "0x8DC3CFDD1A2B3C4" : '"0x8DC3CFDD1A2B3C4"',
    "accept-ranges": isOld ? undefined : "bytes",
  };
  return (request) => {
    const understood = isOld && request.range?.end === Infinity ? without(request, "range") : request;
    const answer = fileReply(understood, served, headers);
    if (answer.status === 200) return withHeaders(answer, { "content-md5": md5 });
    if (answer.status !== 206) return answer;
    // The real service hashes a range only on request; always doing so catches a client that misreads it.
    const rangeMd5 = answer.body.size <= 4e6
      ? hashOf(answer.body.read(0, answer.body.size), "md5", "base64")
      : undefined;
    return withHeaders(answer, { "x-ms-blob-content-md5": isOld ? undefined : md5, "content-md5": rangeMd5 });
  };
}

/** R2 behind a Worker and the CDN: a weakened ETag. */
export function r2(served: Uint8Array): Fault {
  const headers = { server: "cloudflare", etag: `W/"${hashOf(served, "md5")}"` };
  return (request) => fileReply(request, served, headers);
}

/** The asset host of GitHub releases: Azure, with the name in Content-Disposition. */
export function githubAssets(uploaded: Uint8Array, name: string): Fault {
  const blob = azure(uploaded);
  return (request, next, origin) =>
    withHeaders(blob(request, next, origin), { "content-disposition": `attachment; filename=${name}` });
}

/** The Hub: wants the token, moves `/old/` to `/new/`, then states the digest and sends the client to the CDN. */
export function huggingFaceHub(
  cdn: Origin,
  uploaded: Uint8Array,
  kind: "lfs" | "git",
  lifetime?: number,
): Fault {
  const toCdn = signLinks(cdn, lifetime, {
    "x-linked-etag": `"${
      kind === "lfs" ? hashOf(uploaded, "sha256") : hashOf(uploaded.subarray(1), "sha1")
    }"`,
    "x-linked-size": String(uploaded.length),
    "x-repo-commit": "5".repeat(40),
  });
  return (request, next, origin) => {
    if (request.headers.get("authorization") !== "Bearer hf_token") return reply(401);
    if (request.path.startsWith("/old/")) return redirect(request.path.replace("/old/", "/new/"), 307);
    return toCdn(request, next, origin);
  };
}

/** The Hub's CDN, whose Content-Disposition ends in a stray semicolon. */
export function huggingFaceCdn(served: Uint8Array, name: string): Fault {
  const headers = { "content-disposition": `inline; filename*=UTF-8''${name}; filename="${name}";` };
  return (request) =>
    request.headers.has("authorization")
      ? xmlError(400, "InvalidArgument")
      : fileReply(request, served, headers);
}
