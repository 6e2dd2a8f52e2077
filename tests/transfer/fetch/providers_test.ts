import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { damaged, MiB } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import type { Fault, Reply } from "../../support/origin.ts";
import { checkLinks, SIGNATURE, signaturesSoFar, signLinks } from "../../support/origin/access.ts";
import { afterBytes, contentRange, deliver, pastStart, times, when } from "../../support/origin/faults.ts";
import {
  azure,
  BUSY,
  EXPIRED,
  gcs,
  gcsGzipped,
  githubAssets,
  huggingFaceCdn,
  huggingFaceHub,
  r2,
  s3,
} from "../../support/origin/providers.ts";
import { assertOutlivedLink } from "../../support/progress.ts";
import { BIG, holding, OTHER, SMALL } from "../../support/scene.ts";

const LIFETIME = 3 * MiB;
const DAMAGED = damaged(SMALL, 20_000);
const GZIPPED = gzipSync(BIG, { level: 1 });
/** Small requests, a few at a time, so that some begin after a link has run out. */
const PIECES = ["--chunk-size", "250k", "-c", "8"];
const MISMATCH = { file: SMALL, code: 3, says: /mismatch/ };

/** A site that wants a token hands out links to the storage, which throttles twice and lets them expire. */
function signed(name: string, storage: Fault, expired: Reply, busy: Reply): Case {
  return {
    name,
    origin: ({ other }) => ({ faults: [signLinks(other, LIFETIME)] }),
    other: { faults: [checkLinks(LIFETIME, expired), when(times(2, pastStart), () => busy), storage] },
    args: ["-H", "Authorization: Bearer t0ken", ...PIECES],
    split: true,
    secrets: [SIGNATURE, "t0ken"],
    check: ({ other }) => assertOutlivedLink(other, expired.status),
  };
}

const HUB = { url: "/old/model/resolve/main/weights", saved: "model.bin" };
const HUB_TOKEN = ["-H", "Authorization: Bearer hf_token"];

testCases("providers", [
  signed("S3: a presigned link expires", s3("multipart", BIG), EXPIRED.s3, BUSY.s3),
  signed("S3: temporary credentials expire", s3("encrypted", BIG), EXPIRED.s3Credentials, BUSY.s3),
  {
    name: "S3: a multipart checksum is not the file's",
    origin: { faults: [s3("multipart", BIG)] },
    split: true,
  },
  {
    name: "S3: the object is replaced midway",
    origin: { faults: [when(afterBytes(2 * MiB), s3("multipart", OTHER)), s3("multipart", BIG)] },
    args: PIECES,
    bytes: OTHER,
  },

  signed("GCS: a signed link expires", gcs(BIG), EXPIRED.gcs, BUSY.s3),
  { name: "GCS: a composite object", origin: { faults: [gcs(BIG, "composite")] }, split: true },
  { name: "GCS: an empty object", file: new Uint8Array(), origin: { faults: [gcs(new Uint8Array())] } },
  { name: "GCS: the hashes show damage", origin: holding(DAMAGED, { faults: [gcs(SMALL)] }), ...MISMATCH },
  {
    name: "GCS: a lone CRC32C shows damage",
    origin: holding(DAMAGED, { faults: [gcs(SMALL, "composite")] }),
    ...MISMATCH,
  },
  {
    name: "GCS: text stored gzipped arrives unpacked, also after a break",
    origin: {
      rate: 8 * MiB,
      faults: [when(times(1), deliver({ dropAfter: MiB })), gcsGzipped(GZIPPED, "text/plain")],
    },
  },
  {
    name: "GCS: a .tar.gz stored as gzip-encoded stays packed",
    origin: { rate: 8 * MiB, faults: [gcsGzipped(GZIPPED, "application/x-tar")] },
    url: "/a.tar.gz",
    saved: "a.tar.gz",
    bytes: GZIPPED,
  },

  signed("Azure: a SAS link expires", azure(BIG), EXPIRED.azure, BUSY.azure),
  { name: "Azure: version 2009-09-19", origin: { rate: 8 * MiB, faults: [azure(BIG, BIG, "2009-09-19")] } },
  {
    name: "Azure: version 2009-09-19 with closed ranges",
    origin: { faults: [azure(BIG, BIG, "2009-09-19")] },
    args: PIECES,
    split: true,
  },
  { name: "Azure: the blob's MD5 shows damage", origin: { faults: [azure(SMALL, DAMAGED)] }, ...MISMATCH },
  {
    name: "Azure: Content-MD5 of a whole reply shows damage",
    origin: { faults: [azure(SMALL, DAMAGED, "2009-09-19")] },
    ...MISMATCH,
  },

  signed("R2: a presigned link expires", r2(BIG), EXPIRED.r2, BUSY.r2),
  {
    name: "R2: a Worker sends 206 without Content-Range",
    origin: { rate: 8 * MiB, faults: [contentRange(() => undefined), r2(BIG)] },
  },

  {
    ...signed(
      "GitHub: an asset's link expires with 618",
      githubAssets(BIG, "tool.zip"),
      EXPIRED.github,
      BUSY.azure,
    ),
    saved: "tool.zip",
  },

  {
    name: "Hugging Face: a renamed repository, and a CDN link that expires",
    ...HUB,
    origin: ({ other }) => ({ faults: [huggingFaceHub(other, BIG, "lfs", LIFETIME)] }),
    other: { faults: [checkLinks(LIFETIME, EXPIRED.huggingFace), huggingFaceCdn(BIG, HUB.saved)] },
    args: [...HUB_TOKEN, ...PIECES],
    secrets: [SIGNATURE, "hf_token"],
    check({ origin, other }) {
      assertOutlivedLink(other, EXPIRED.huggingFace.status);
      const most = 2 * (signaturesSoFar(other, LIFETIME) + 2);
      assert.ok(origin.requests.length <= most, "the Hub was asked for every piece");
    },
  },
  {
    name: "Hugging Face: X-Linked-ETag shows damage",
    ...HUB,
    origin: ({ other }) => ({ faults: [huggingFaceHub(other, SMALL, "lfs")] }),
    other: { faults: [huggingFaceCdn(DAMAGED, HUB.saved)] },
    args: HUB_TOKEN,
    ...MISMATCH,
  },
  {
    name: "Hugging Face: a git id is no digest, and RateLimit gives the wait",
    ...HUB,
    file: SMALL,
    origin: ({ other }) => ({
      faults: [when(times(1), () => BUSY.huggingFace), huggingFaceHub(other, SMALL, "git")],
    }),
    other: { faults: [huggingFaceCdn(SMALL, HUB.saved)] },
    args: HUB_TOKEN,
    check: ({ origin: { requests } }) =>
      assert.ok(requests[1].time - requests[0].time >= 1950, "it came back too early"),
  },
]);
