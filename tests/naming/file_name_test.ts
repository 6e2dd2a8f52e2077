import assert from "node:assert/strict";
import * as fc from "fast-check";
import { nameFromUrl, safeName, withSuffix } from "../../src/naming/file_name.ts";

const byteLength = (text) => new TextEncoder().encode(text).length;

Deno.test("dangerous names become one harmless name", () => {
  const cases = {
    "plain name.tar.gz": "plain name.tar.gz",
    "../../etc/passwd": "etc_passwd",
    "C:\\Windows\\a.dll": "C__Windows_a.dll",
    ".bashrc": "bashrc",
    "a\x00\x1b[2Jb.txt": "a[2Jb.txt",
    "photo\u202egpj.exe": "photogpj.exe",
    "what?.txt. ": "what_.txt",
    "NUL": "_NUL",
    "com1.tar.gz": "_com1.tar.gz",
    "console.log": "console.log",
    "-": "_-",
    "a\u0308.txt": "ä.txt",
  };
  for (const [text, name] of Object.entries(cases)) assert.equal(safeName(text), name);
  for (const text of ["", ".", "..", " . ", "/", "../..", "\x07"]) assert.equal(safeName(text), undefined);
});

Deno.test("a long name is cut on a character and keeps its extension", () => {
  assert.equal(safeName(`${"日".repeat(200)}.tar.gz`), `${"日".repeat(72)}.tar.gz`);
  assert.equal(safeName(`${"😀".repeat(200)}.flac`, 0), `${"😀".repeat(62)}.flac`);
  assert.equal(safeName(`con${" ".repeat(300)}x`), "_con");
});

Deno.test("any text gives a name that is safe, fits and stays as it is", async () => {
  const awkward = fc.constantFrom(
    ".",
    "..",
    "/",
    "\\",
    " ",
    "con",
    ".gz",
    "\0",
    "\ud800",
    "日".repeat(40),
    ":",
  );
  const unit = fc.oneof(awkward, fc.string({ unit: "binary", maxLength: 3 }));
  await fc.assert(
    fc.property(fc.string({ unit, maxLength: 12 }), (text) => {
      const name = safeName(text);
      fc.pre(name !== undefined);
      assert.doesNotMatch(name, /^$|^[. ]|[. ]$|[/\\:\p{Cc}\p{Cs}]|^con(\.|$)/iu);
      assert.ok(byteLength(name) <= 223);
      assert.equal(safeName(name), name);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

Deno.test("a URL's name is its last segment, decoded leniently", () => {
  const cases = {
    "/a/b.iso?x=/c#d": "b.iso",
    "/caf%C3%A9%20x+y.txt": "café x+y.txt",
    "/caf%E9.txt": "café.txt",
    "/100%.txt": "100%.txt",
    "/..%2F..%2Fa": "a",
    "/folder/": undefined,
  };
  for (const [path, name] of Object.entries(cases)) {
    assert.equal(nameFromUrl(new URL(path, "http://h")), name);
  }
});

Deno.test("a suffix goes before the extension and stays within the limit", () => {
  assert.equal(withSuffix("a.b.txt", "-2"), "a.b-2.txt");
  assert.equal(withSuffix("a-1.0.tar.zst", "-2"), "a-1.0-2.tar.zst");
  assert.equal(withSuffix("README", "-2"), "README-2");
  assert.equal(withSuffix(`${"a".repeat(219)}.bin`, "-22"), `${"a".repeat(216)}-22.bin`);
});
