import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { statedDigest } from "../../src/checksum/stated.ts";

const hash = (algorithm, encoding = "base64") => createHash(algorithm).update("a").digest(encoding);
const [md5, sha1, sha256, sha512] = ["md5", "sha1", "sha256", "sha512"].map((algorithm) => hash(algorithm));
const google = { "x-goog-hash": `crc32c=wdBDMA==, md5=${md5}` };
const storedGzip = { ...google, "x-goog-stored-content-encoding": "gzip" };
const amazon = { "x-amz-checksum-sha256": sha256 };
const tag = hash("md5", "hex");

// The name, the headers, then the algorithm expected for a whole body and for a range.
const CASES = [
  ["Repr-Digest", { "repr-digest": `sha-512=:${sha512}:, sha-256=:${sha256}:` }, "sha256", "sha256"],
  ["Digest", { digest: `MD5=${md5},SHA=${sha1},UNIXsum=30637` }, "sha1", "sha1"],
  ["Content-Digest", { "content-digest": `sha-512=:${sha512}:` }, "sha512"],
  ["Content-MD5", { "content-md5": md5 }, "md5"],
  ["Content-MD5 packed in transit", { "content-md5": md5, "content-encoding": "gzip" }],
  ["Content-MD5 under a weakened ETag", { "content-md5": md5, etag: 'W/"1"' }],
  ["malformed values", { "content-md5": tag, "repr-digest": "sha-256=:AAAA:, ,=", digest: "crc32c=0a72a4" }],
  ["Azure", { "x-ms-blob-content-md5": md5 }, "md5", "md5"],
  ["Google", google, "md5", "md5"],
  ["Google, unpacked", { ...storedGzip, "content-md5": md5 }],
  ["Google, sent packed", { ...storedGzip, "content-encoding": "gzip" }, "md5", "md5"],
  ["Google, packed in transit", { ...google, "content-encoding": "br" }],
  ["an image that a CDN rewrote", { ...google, "cf-polished": "origSize=9" }],
  ["S3, full object", { ...amazon, "x-amz-checksum-type": "FULL_OBJECT", etag: `"${tag}-3"` }, "sha256"],
  ["S3, one part", { ...amazon, etag: `"${tag}"` }, "sha256"],
  ["S3, stored packed", { ...amazon, etag: `"${tag}"`, "content-encoding": "gzip" }, "sha256"],
  ["S3, changed on the way", { ...amazon, "x-amz-checksum-type": "FULL_OBJECT", etag: `W/"${tag}"` }],
  ["S3, composite", { ...amazon, "x-amz-checksum-type": "COMPOSITE" }],
  ["S3, parts without the mark", { ...amazon, etag: `"${tag}-3"` }],
  ["S3, parts with the mark", { "x-amz-checksum-sha256": `${sha256}-3`, etag: `"${tag}"` }],
  ["an ETag that looks like an MD5", { etag: `"${tag}"` }],
];

const stated = (headers, whole, hops = [], status = 206) =>
  statedDigest({ status, headers: new Headers(headers), whole }, hops.map((hop) => new Headers(hop)));

for (const [name, headers, ofWhole, ofRange] of CASES) {
  Deno.test(`stated digest: ${name}`, () => {
    const digest = (algorithm) => algorithm && { algorithm, hex: hash(algorithm, "hex") };
    assert.deepEqual(stated(headers, true), digest(ofWhole));
    assert.deepEqual(stated(headers, false), digest(ofRange));
  });
}

Deno.test("CRC32C counts when it is all there is, and an error reply states nothing", () => {
  assert.deepEqual(stated({ "x-goog-hash": "crc32c=wdBDMA==" }, false), {
    algorithm: "crc32c",
    hex: "c1d04330",
  });
  assert.equal(stated(google, true, [], 416), undefined);
});

Deno.test("Hugging Face's redirect states a SHA-256, but not a git id", () => {
  const hops = (algorithm) => [{}, { "x-linked-etag": `"${hash(algorithm, "hex")}"` }, {}];
  assert.equal(stated({}, false, hops("sha256"))?.hex, hash("sha256", "hex"));
  assert.equal(stated({}, false, hops("sha1")), undefined);
  assert.equal(stated({ "content-encoding": "gzip" }, true, hops("sha256")), undefined);
});
