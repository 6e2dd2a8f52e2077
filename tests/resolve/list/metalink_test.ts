import assert from "node:assert/strict";
import { FORMATS } from "../../../src/resolve/list/markup.ts";
import { MAX_XML_DEPTH } from "../../../src/resolve/list/xml.ts";
import { sharedPath } from "../../support/folder.ts";
import { fixture } from "../../text/saved.ts";
import { A, assertRefused, jobsOf, outlineOf } from "./read.ts";

const samples = sharedPath("data/metalink");
const file = (name, inner = `<url>${A}</url>`) => `<file name="${name}">${inner}</file>`;
const metalink = (...files) => `<metalink>\n${files.join("\n")}</metalink>`;

Deno.test("names stay inside the target folder", async () => {
  for (
    const name of ["../a", "a/../../b", "/etc/a", "a\\..\\..\\b", "C:\\a", "\\\\host\\a", "", ".", "a/.. /b"]
  ) {
    assert.equal(await outlineOf(metalink(file(name), file("ok"))), "bad 2, job 3", name);
  }
  assert.equal((await jobsOf(metalink(file("./.ssh//a&#x202e;b"))))[0].output, ".ssh/ab");
});

Deno.test("a file needs an HTTP source and, if it has hashes of a known type, a sound one", async () => {
  const hashed = (type) => file("a", `<url>${A}</url><hash type="${type}">12</hash>`);
  const list = metalink(file("a", "<url>ftp://h/a</url>"), hashed("md5"), hashed("tiger"));
  assert.equal(await outlineOf(list), "bad 2, bad 3, warning 4, job 4");
});

Deno.test("prefixes, entities and CDATA, on one long line", async () => {
  const entry = `<m:file name="a&amp;b"><m:url> ${A}?a&amp;<![CDATA[b&c]]> </m:url></m:file>`;
  const jobs = await jobsOf(
    `<m:metalink xmlns:m="urn:ietf:params:xml:ns:metalink">${entry.repeat(2000)}</m:metalink>`,
  );
  assert.equal(jobs.length, 2000);
  assert.deepEqual(jobs[1999], { url: `${A}?a&b&c`, output: "a&b" });
});

Deno.test("elements of another namespace change nothing", async () => {
  const foreign = [
    '<x:url xmlns:x="urn:x">https://other.example/</x:url><x:size xmlns:x="urn:x">7</x:size>',
    '<url xmlns="urn:x">https://other.example/</url><hash xmlns="urn:x" type="md5">1</hash>',
    "<undeclared:url>https://other.example/</undeclared:url>",
    '<resources xmlns="urn:x"><url xmlns="urn:ietf:params:xml:ns:metalink">https://other.example/</url></resources>',
  ];
  for (const extra of foreign) {
    const files = `${file("a", `${extra}<url>${A}<x:n>note</x:n></url>`)}<file xmlns="urn:x" name="b"/>`;
    const list = `<metalink xmlns="urn:ietf:params:xml:ns:metalink">${files}</metalink>`;
    assert.deepEqual(await jobsOf(list), [{ url: A, output: "a" }], extra);
  }
});

Deno.test("a hidden name is refused only at the top of the home folder, and a long one is shortened", async () => {
  const list = metalink(file(".profile"), file("./.ssh/config"), file("site/.htaccess"));
  assert.equal(await outlineOf(list), "job 2, job 3, job 4");
  assert.equal(await outlineOf(list, { isInHome: true }), "bad 2, bad 3, job 4");
  const [{ output }] = await jobsOf(metalink(file(`${"a".repeat(300)}.iso`)));
  assert.equal(output, `${"a".repeat(219)}.iso`);
});

Deno.test("a damaged, empty, deep or huge Metalink is refused as a whole", async () => {
  await assertRefused(metalink(file("a")).slice(0, -3), /cut short or malformed at line 2/);
  await assertRefused(`<!DOCTYPE metalink [<!ENTITY e "x">]>${metalink(file("&e;"))}`, /malformed/);
  await assertRefused(metalink(), /names no file/);
  await assertRefused(metalink("<a>".repeat(MAX_XML_DEPTH)), /nests deeper than 32/);
  await assertRefused(metalink(" ".repeat(FORMATS.metalink.maxBytes)), /over 32.0 MiB/);
});

Deno.test("Metalinks with all that mirror networks add to them", async () => {
  const summary = async (name) =>
    (await jobsOf(fixture(`lists/${name}`))).map(({ output, size, digest, url, mirrors = [] }) => {
      const hosts = [url, ...mirrors].map((link) => new URL(link).host.split(".")[0]);
      return [output, size, digest?.algorithm, hosts.join(" ")];
    });
  assert.deepEqual(await summary("release.meta4"), [["a.bin", 1, "sha1", "first second third fourth"]]);
  assert.deepEqual(await summary("release.metalink"), [
    ["a.bin", 1, "md5", "first second"],
    ["b.bin", undefined, undefined, "first"],
  ]);
});

Deno.test("published Metalinks", { ignore: !samples }, async () => {
  const summary = async (name) =>
    (await jobsOf(Deno.readFileSync(`${samples}/${name}`))).map((
      job,
    ) => [job.output, job.size, job.digest?.algorithm]);
  assert.deepEqual(await summary("aria2-example.meta4"), [["example.ext", 786430, "sha1"]]);
  assert.equal((await summary("aria2-2files.metalink")).length, 2);
  assert.deepEqual(await summary("ubuntu-12.04-server-amd64.metalink"), [
    ["ubuntu-12.04-server-amd64.iso", 717533184, "md5"],
  ]);
  const [office] = await jobsOf(Deno.readFileSync(`${samples}/libreoffice-3.5.4.meta4`));
  assert.equal(office.digest.hex.slice(0, 8), "46e375b9");
  assert.equal(new URL(office.url).host, "mirror3.layerjet.com");
  assert.equal(office.mirrors.length, 75);
});

Deno.test("of a file's lists of pieces, the strongest sound one is kept", async () => {
  const [a, b] = ["a", "b"].map((digit) => digit.repeat(40));
  const list = (type, length, hashes) => `<pieces type="${type}" length="${length}">${hashes}</pieces>`;
  const sized = (inner) => metalink(file("a", `<url>${A}</url><size>15</size>${inner}`));
  const inOrder = `<hash>${a}</hash><hash>${b.toUpperCase()}</hash>`;
  const lists = [
    list("md5", 20, `<hash>${"c".repeat(32)}</hash>`) + list("sha-1", 10, inOrder) +
    list("tiger", 10, inOrder),
    `<verification>${
      list("sha1", 10, `<hash piece="1">${b}</hash><hash piece="0">${a}</hash>`)
    }</verification>`,
  ];
  for (const inner of lists) {
    const [{ pieces, digest }] = await jobsOf(sized(inner));
    assert.deepEqual([pieces, digest], [{ algorithm: "sha1", length: 10, hexes: [a, b] }, undefined]);
  }
  for (
    const unsound of [list("sha-1", 5, inOrder), list("sha-1", 0, inOrder), list("sha-256", 10, inOrder)]
  ) {
    assert.equal(await outlineOf(sized(unsound)), "warning 2, job 2");
  }
});
