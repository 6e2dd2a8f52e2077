import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { MAX_SUMS_BYTES, parseSums } from "../../src/checksum/sums.ts";
import { sharedPath } from "../support/folder.ts";
import { fixture, SAVED_AS } from "../text/saved.ts";

const hash = (data, algorithm = "sha256") => createHash(algorithm).update(data).digest("hex");
const [a, b] = [hash("a"), hash("b")];
const find = (text, ...names) => parseSums(new TextEncoder().encode(text), "SUMS").find(names).hex;
const samples = sharedPath("data/checksums");

for (const file of ["gnu", "bsd", "clearsigned", "sri"]) {
  Deno.test(`${file} sums read the same however they were saved`, () => {
    for (const [name, save] of Object.entries(SAVED_AS)) {
      const sums = parseSums(save(fixture(`checksums/${file}.txt`)), file);
      assert.deepEqual(sums.find(["a.bin"]), { algorithm: "sha256", hex: a }, name);
      assert.equal(sums.find(["café/my archive.tar.gz"]).hex, b, name);
      assert.throws(() => sums.find(["c.bin"]), { name: "UsageError", message: /no entry for c.bin/ });
    }
  });
}

Deno.test("the layouts of other tools", () => {
  const layouts = [
    `SHA2-256(x (1).iso)= ${a}`,
    `Algorithm Hash Path\n--------- ---- ----\nSHA256    ${a.toUpperCase()}   C:\\Users\\me\\x (1).iso`,
    `x (1).iso: ${a}`,
    `"${a}","x (1).iso"`,
    `sha256:${a} X (1).ISO`,
    `SHA256 hash of x (1).iso:\n${a}\nCertUtil: -hashfile command completed successfully.`,
    `${a}  -`,
    `${hash("a", "md5")}\nSHA256: ${a}`,
  ];
  for (const text of layouts) assert.equal(find(text, "x (1).iso"), a, text);
  assert.equal(find(`\\${a}  two\\nlines\n${b}  lines`, "two\nlines"), a);
});

Deno.test("paths: the exact one, then the longest ending; a doubt is an error", () => {
  const text =
    `${a}  ./x/net/mini.iso\n${b}  x/hwe/mini.iso\n${a}  one/same\n${a}  two/same\n${a}  Up\n${b}  up`;
  assert.equal(find(text, "mini.iso", "x/hwe/mini.iso"), b);
  assert.equal(find(text, "/pub/x/net/mini.iso"), a);
  assert.equal(find(text, "hwe\\mini.iso"), b);
  assert.equal(find(text, "renamed", "same"), a);
  assert.equal(find(text, "pub/Up"), a);
  assert.throws(() => find(text, "mini.iso"), /different checksums/);
  assert.throws(() => find(`${a}  f\n${b}  f`, "f"), /different checksums/);
  assert.throws(() => find(`${a}\n${b}`, "f"), /different checksums/);
  assert.throws(() => find(`${a}\n${b}  other`, "f"), /no entry/);
});

Deno.test("only the signed text of a clearsigned file counts", () => {
  const text = `${b}  before\n${fixture("checksums/clearsigned.txt").replace(a, `- ${a}`)}${b}  a.bin\n`;
  assert.equal(find(text, "a.bin"), a);
  assert.throws(() => find(text, "before"), /no entry/);
});

Deno.test("a file without usable checksums, or a huge one, is refused", () => {
  for (const text of ["", "<html>Not found</html>", `SHA3-256 (f) = ${a}`, `${a.slice(1)}  f`]) {
    assert.throws(() => find(text, "f"), { name: "UsageError", message: /^SUMS holds no/ });
  }
  assert.throws(() => parseSums(new Uint8Array(MAX_SUMS_BYTES + 1), "SUMS"), /over 64.0 MiB/);
});

Deno.test("checksum files as projects lay them out", () => {
  const layouts = [
    ["commented.txt", "a.bin", "sha256"],
    ["md5-bsd.txt", "a.bin", "md5"],
    ["gnu-sha512.txt", "a.bin", "sha512"],
    ["bare-sha512.txt", "any name", "sha512"],
    ["subfolders.txt", "new/a.bin", "sha256"],
    ["integrity.json", "a@1.0.0", "sha512"],
  ];
  for (const [file, name, algorithm] of layouts) {
    assert.equal(find(fixture(`checksums/${file}`), name), hash("a", algorithm), file);
  }
  assert.throws(() => find(fixture("checksums/subfolders.txt"), "a.bin"), /different checksums/);
});

Deno.test("published checksum files", { ignore: !samples }, () => {
  const read = (file) => Deno.readFileSync(`${samples}/${file}`);
  const lookUp = (file, name) => parseSums(read(file), file).find([name]);
  for (const file of ["md5-bsd.sum", "sha256-p.sum", "sha512-p-EOF.sum", "CHECKSUM_sha256_gpg"]) {
    const { algorithm, hex } = lookUp(file, "content.txt");
    assert.equal(hex, hash(read("content.txt"), algorithm), file);
  }
  const starts = [
    ["bwt-SHA256SUMS.asc", "bwt-0.2.4-x86_64-osx.zip", "57d26bb0"],
    ["debian-11.4.0-SHA512SUMS", "debian-11.4.0-amd64-netinst.iso", "eeab7702"],
    ["gradle-wrapper.jar.sha256", "anything", "33ad4583"],
    ["rocky-9.4-x86_64.ISO.checksum", "Rocky-9.4-x86_64-dvd.iso", "e2044590"],
    ["sha256-subfolder.sum", "netboot/mini.iso", "27c39bac"],
    ["terraform_0.14.11_SHA256SUMS", "terraform_0.14.11_darwin_arm64.zip", "dbc6d071"],
    ["sri.json", "typescript@7.0.2", "f0561abb"],
  ];
  for (const [file, name, start] of starts) assert.equal(lookUp(file, name).hex.slice(0, 8), start, file);
  assert.throws(() => lookUp("sha256-subfolder.sum", "mini.iso"), /different checksums/);
});
