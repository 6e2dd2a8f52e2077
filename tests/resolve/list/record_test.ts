import assert from "node:assert/strict";
import * as fc from "fast-check";
import { withListedPath } from "../../../src/resolve/list/job.ts";
import { formatListLine } from "../../../src/resolve/list/mod.ts";
import { A, DIGEST, itemsOf, MIRROR, outlineOf } from "./read.ts";

const unit = fc.oneof(
  fc.constantFrom(
    ...` ,;|"'#=<“~/\\:-(\t\n\r\0\x1b\x7f\x9b\u00a0\u2028\u202e\ufeff😀`,
    "\ud800",
    ".bin",
    "out",
    "//",
  ),
  fc.string({ minLength: 1, maxLength: 1 }),
);
const text = fc.string({ unit, maxLength: 5 });
const texts = fc.array(text, { maxLength: 2 });
const url = fc.oneof(
  text.map((path) => new URL(`${A}${path}`).href),
  text.map((path) => `${A}${path}`),
  fc.tuple(fc.constantFrom("s3://b/", "gs://b/", "hf://acme/tiny@v1/"), text).map((parts) => parts.join("")),
);
const simple = {
  url,
  untrustedOutput: fc.boolean(),
  output: fc.oneof(text, fc.constantFrom(DIGEST.hex, `a sha256:${DIGEST.hex}`, "~/a", A)),
};
const rich = {
  ...simple,
  listedAs: url,
  defaultName: text,
  dir: text,
  mirrors: fc.constant([MIRROR]),
  headers: fc.array(fc.tuple(text, text), { maxLength: 2 }),
  id: text,
  credentialOrigin: fc.constant("https://home.example:8443"),
  modified: fc.nat(),
  size: fc.nat(),
  estimatedSize: fc.nat(),
  allowHtml: fc.boolean(),
  checksum: text,
  digest: fc.constant(DIGEST),
  sha256: text,
  sha512: text,
  md5: text,
  recursive: fc.boolean(),
  subfolder: text,
  include: texts,
  exclude: texts,
  hfCache: fc.boolean(),
};
const job = fc.oneof(...[simple, rich].map((shape) => fc.record(shape, { requiredKeys: ["url"] })));

Deno.test("any jobs read back as themselves, from lines that are safe to print", async () => {
  const property = fc.asyncProperty(fc.array(job, { maxLength: 3 }), async (given) => {
    const jobs = structuredClone(given);
    const lines = jobs.map(formatListLine);
    assert.doesNotMatch(lines.join(""), /[\p{Cc}\p{Cf}\p{Cs}\u2028]/u);
    const items = await itemsOf(lines.join("\n"));
    assert.deepEqual(items.map(({ job, isExact }) => isExact ? job : withListedPath(job)), jobs);
  });
  await fc.assert(property, { seed: 1, numRuns: 2000 });
});

Deno.test("a job that is only a URL and a name is written as just those", () => {
  assert.equal(formatListLine({ url: A }), A);
  assert.equal(formatListLine({ url: A, output: "my a.bin", untrustedOutput: true }), `${A} my a.bin`);
});

Deno.test("a record that was edited wrongly is a bad line", async () => {
  const edits = [{ url: undefined }, { size: "7" }, { headers: [["a"]] }, { credentialOrigin: "x" }, {
    colour: 1,
  }];
  for (const edit of edits) {
    assert.equal(
      await outlineOf(`${JSON.stringify({ url: A, ...edit, exact: true })}\n${A}`),
      "bad 1, job 2",
    );
  }
});

Deno.test("a list that an earlier release's --failed wrote gives the jobs that it held", async () => {
  const items = await itemsOf(
    Deno.readFileSync(new URL("../../../fixtures/failed-b9b5d9d.txt", import.meta.url)),
  );
  assert.deepEqual(items.map((item) => item.job), [
    { url: A },
    { url: A, output: "my a.bin" },
    { url: A, output: "./~/a, b.bin" },
    { url: A, defaultName: "a-3f9c01d2.bin" },
    {
      url: "https://me:pw@files.example/get?id=7,8",
      output: "x.bin",
      dir: "sub",
      mirrors: [MIRROR],
      digest: { algorithm: "md5", hex: "0cc175b9c0f1b6a831c399e269772661" },
      headers: [["X-Team", "blue"]],
      size: 1,
    },
    { url: "s3://things/set/a.txt", output: "a.txt" },
    { url: "s3://things/set/two words/b.txt", output: "two words/b.txt", dir: "out" },
    { url: `hf://acme/tiny@${"ab".repeat(20)}/onnx/b.bin`, output: "onnx/b.bin" },
    { url: "gs://things/set/" },
  ]);
});
