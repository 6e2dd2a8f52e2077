import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { damaged, GiB, hashOf, MiB, virtualFile } from "../../support/bytes.ts";
import { type Case, testCases } from "../../support/cases.ts";
import { BIG, holding, NAME, SMALL } from "../../support/scene.ts";

const [MD5, SHA1, SHA256, SHA512] = ["md5", "sha1", "sha256", "sha512"].map((name) => hashOf(SMALL, name));
const UNRELATED = "0123456789abcdef".repeat(4);
const GNU = `${UNRELATED}  data.bin\n${SHA256}  a.bin\n${UNRELATED}  a.bin.sig\n`;
const SRI = `sha384-${hashOf(SMALL, "sha384", "base64")}`;

const FLAGS: Record<string, string[]> = {
  "--sha512": ["--sha512", SHA512],
  "--sha256 in capitals": ["--sha256", SHA256.toUpperCase()],
  "--md5": ["--md5", MD5],
  "ALGO:HEX": ["--checksum", `sha1:${SHA1}`],
  "ALGO:HEX in capitals": ["--checksum", `SHA256:${SHA256.toUpperCase()}`],
  "SRI": ["--checksum", SRI],
};

const SUMS_FILES: Record<string, string | Uint8Array> = {
  "a GNU file": GNU,
  "a GNU file in binary mode, with a folder": `${SHA512} *./a.bin`,
  "a BSD file": `# a.bin: ${SMALL.length} bytes\nSHA256 (b.bin) = ${UNRELATED}\nSHA256 (a.bin) = ${SHA256}\n`,
  "a bare hash": `${MD5.toUpperCase()}\r\n`,
  "a clearsigned file":
    `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n${GNU}-----BEGIN PGP SIGNATURE-----\n\nAAAA\n=AAAA\n-----END PGP SIGNATURE-----\n`,
  "a UTF-16 file with CRLF": Buffer.from(`\ufeff${GNU.replaceAll("\n", "\r\n")}`, "utf16le"),
};

/** A check that was skipped would pass the first of the two, so each form must also catch damage. */
function holdsAndCatches(name: string, rest: Partial<Case>): Case[] {
  return [
    { name: `${name} holds`, file: SMALL, ...rest },
    { name: `${name} catches damage`, file: damaged(SMALL, 999), code: 3, says: /mismatch/, ...rest },
  ];
}

testCases("checksums", [
  ...Object.entries(FLAGS).flatMap(([name, args]) => holdsAndCatches(name, { args })),
  ...Object.entries(SUMS_FILES).flatMap(([name, content]) =>
    holdsAndCatches(name, { args: (scene) => ["--checksum", scene.input("SUMS", content)] })
  ),
  ...holdsAndCatches("a file at a URL", {
    other: { files: { "/SHA256SUMS": GNU } },
    args: ({ other }) => ["--checksum", other.url("/SHA256SUMS"), "-u", "ann:hunter2"],
    check: ({ other }) => assert.ok(other.requests.every(({ headers }) => !headers.has("authorization"))),
  }),
  {
    name: "the entry is found by the remote name when -o gives another",
    file: SMALL,
    args: (scene) => ["--checksum", scene.input("SUMS", GNU), "-o", "mine.bin"],
    saved: "mine.bin",
  },
  {
    name: "a file with no entry for the download is an error",
    file: SMALL,
    args: (
      scene,
    ) => ["--checksum", scene.input("SUMS", GNU.replace("a.bin\n" + UNRELATED, "b.bin\n" + UNRELATED))],
    code: 2,
    says: new RegExp(NAME),
    leavesNothing: true,
  },
  {
    name: "a missing file",
    args: ["--checksum", "SUMS"],
    code: 2,
    says: /SUMS/,
    leavesNothing: true,
  },
  {
    name: "a URL that answers 404",
    args: ({ other }) => ["--checksum", other.url("/SUMS")],
    code: 2,
    says: /404/,
    leavesNothing: true,
  },
  {
    name: "a URL that holds gigabytes is refused",
    other: { files: { "/SUMS": virtualFile(50 * GiB) }, rate: 64 * MiB, ranges: false, framing: "chunked" },
    args: ({ other }) => ["--checksum", other.url("/SUMS")],
    code: 1,
    leavesNothing: true,
  },
  { name: "a digest of the wrong length", args: ["--sha256", MD5], code: 2, leavesNothing: true },
  { name: "every digest given must hold", file: SMALL, args: ["--md5", MD5, "--sha256", UNRELATED], code: 3 },
  { name: "a digest over many ranges", args: ["--sha512", hashOf(BIG)], split: true },
  {
    name: "after a mismatch the next run starts afresh",
    origin: holding(damaged(BIG, 5_000_000), { headers: { etag: '"same"' } }),
    args: ["--sha512", hashOf(BIG)],
    async before(scene) {
      assert.equal((await scene.start().result).code, 3);
      assert.ok(!scene.has(NAME));
      Object.assign(scene.origin.options, holding(BIG));
    },
  },
]);
