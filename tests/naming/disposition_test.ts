import assert from "node:assert/strict";
import * as fc from "fast-check";
import { dispositionName } from "../../src/naming/disposition.ts";
import { safeName } from "../../src/naming/file_name.ts";
import { sharedPath } from "../support/folder.ts";
import { fixture } from "../text/saved.ts";

const samples = sharedPath("data/content-disposition.json");

Deno.test("filename* wins, and filename stands in when it is unusable", () => {
  const cases = {
    "attachment; filename=plain.txt; filename*=UTF-8'de'gr%C3%BCn.txt": "grün.txt",
    "attachment; filename*=Shift_JIS''%93%FA.txt": "日.txt",
    "attachment; filename*=UTF-8''%FF.txt; filename=plain.txt": "plain.txt",
    "attachment; filename*=nonsense''a.txt; filename=plain.txt": "plain.txt",
    "attachment; filename*=UTF-8''..; filename=plain.txt": "plain.txt",
    'attachment; filename="../../.ssh/keys"': "keys",
    'attachment; filename="gr\xc3\xbcn%20a.txt"': "grün a.txt",
    "attachment; filename=two words.zip;": "two words.zip",
    "attachment; filename=one.zip, attachment; filename=two.zip": "one.zip",
    'attachment; note="; filename=no.txt"': undefined,
    'attachment; filename=""': undefined,
  };
  for (const [header, name] of Object.entries(cases)) assert.equal(dispositionName(header), name, header);
  assert.equal(dispositionName(null), undefined);
});

Deno.test("any header gives a safe name or none", async () => {
  const unit = fc.constantFrom(
    "filename=",
    "filename*=",
    "utf-8''",
    '"',
    "\\",
    ";",
    "%",
    "%2f",
    "..",
    "\xe4",
    "a",
  );
  await fc.assert(
    fc.property(fc.string({ unit }), (header) => {
      const name = dispositionName(header);
      assert.equal(name, name && safeName(name));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

Deno.test("sound and malformed headers give their names", () => {
  for (const { header, name } of JSON.parse(fixture("content-disposition.json"))) {
    assert.equal(dispositionName(header) ?? null, name, header);
  }
});

Deno.test("the collected headers give their expected names", { ignore: !samples }, () => {
  // Raw and percent-escaped UTF-8 are decoded, where the strict reading keeps them.
  const decoded = { "foo-Ã¤.html": "foo-ä.html", "foo-%c3%a4-%e2%82%ac.html": "foo-ä-€.html" };
  for (const { header, filename, lenient, malformed } of JSON.parse(Deno.readTextFileSync(samples))) {
    const name = dispositionName(header);
    const expected = lenient ?? decoded[filename] ?? filename;
    if (malformed && !lenient) assert.equal(name, name && safeName(name), header);
    else assert.equal(name, safeName(expected ?? ""), header);
  }
});
