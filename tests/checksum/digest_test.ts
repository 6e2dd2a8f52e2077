import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { hexDigest, parseDigest, toHex } from "../../src/checksum/digest.ts";

const hash = (algorithm, encoding = "hex") => createHash(algorithm).update("a").digest(encoding);

Deno.test("every spelling of every algorithm", () => {
  for (const algorithm of ["md5", "sha1", "sha224", "sha256", "sha384", "sha512"]) {
    const hex = hash(algorithm);
    const dashed = algorithm.replace("sha", "SHA-");
    const integrity = `${algorithm}-${hash(algorithm, "base64")}`;
    for (
      const text of [hex, ` ${hex.toUpperCase()}\n`, `${algorithm}:${hex}`, `${dashed}=${hex}`, integrity]
    ) {
      assert.deepEqual(parseDigest(text), { algorithm, hex }, text);
    }
  }
  assert.deepEqual(parseDigest("crc32c:C1D04330"), { algorithm: "crc32c", hex: "c1d04330" });
});

Deno.test("of several integrity values the strongest counts", () => {
  const text = `sha256-${hash("sha256", "base64")} sha512-${hash("sha512", "base64")}`;
  assert.equal(parseDigest(text)?.hex, hash("sha512"));
});

Deno.test("paths and URLs are not digests", () => {
  const paths = [
    "SHA256SUMS",
    "sha256-sums.txt",
    "sha256-list",
    "C:\\sums",
    "C:deadbeef",
    "20240101",
    "",
    "-",
  ];
  for (const text of [...paths, `https://h/?sha256=${hash("sha256")}`, `${hash("md5")}.md5`]) {
    assert.equal(parseDigest(text), undefined, text);
  }
});

Deno.test("a malformed digest is refused with its cause", () => {
  const refuses = (text, message) => assert.throws(() => parseDigest(text), { name: "UsageError", message });
  refuses("sha256:abc", /64 hex digits and this one has 3/);
  refuses(`sha384:${hash("sha256")}`, /96 hex digits/);
  refuses(`md5:${"z".repeat(32)}`, /other characters/);
  refuses(hash("sha256").slice(1), /has 63 hex digits/);
  refuses(`blake3:${hash("sha256")}`, /unknown checksum algorithm blake3/);
  refuses(`sha512-${hash("sha256", "base64")}`, /wrong length/);
  assert.throws(() => hexDigest("sha512", hash("sha256")), /128 hex digits and this one has 64/);
});

Deno.test("toHex pads each byte", () => assert.equal(toHex(Uint8Array.of(0, 10, 255)), "000aff"));
