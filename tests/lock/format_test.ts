import assert from "node:assert/strict";
import * as fc from "fast-check";
import { formatLock, itemsOf, parseLock } from "../../src/lock/format.ts";
import { decodeText } from "../../src/text/decode.ts";
import { hashOf, MiB } from "../support/bytes.ts";
import { fixture, SAVED_AS } from "../text/saved.ts";

const SEEDED = { seed: 23, numRuns: 150 };
const MODEL = fixture("locks/model.lock");
const read = (text: string) => parseLock(text, "set.lock");
const refuses = (text: string, message: RegExp) =>
  assert.throws(() => read(text), { code: "usage", message });

const hex = (length: number) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((bytes) => bytes.toHex());
const name = fc.string({ unit: "binary", minLength: 1, maxLength: 8 })
  .filter((text) => !/[/\\\0]|^\.\.?$/.test(text) && (Deno.build.os !== "windows" || /^\w+$/.test(text)));
const entry = fc.record({
  path: fc.tuple(fc.constantFrom("", "folder-a/b/"), name).map((parts) => parts.join("")),
  size: fc.maxSafeNat(),
  digest: fc.record({ algorithm: fc.constant("sha256"), hex: hex(32) }, { noNullPrototype: true }),
  url: name.map((key) => `s3://things/${key}`),
  version: fc.string({ unit: "binary" }),
  tag: fc.string(),
}, { requiredKeys: ["path", "size", "digest", "url"], noNullPrototype: true });
const entries = fc.uniqueArray(entry, { selector: ({ path }) => path, maxLength: 6 });
const lockOf = (entries) => ({ request: { source: "s3://things/" }, isOneFile: false, entries });

Deno.test("any lock is read back as it was written, and its text does not depend on the order of arrival", async () => {
  await fc.assert(
    fc.property(entries, (given) => {
      const text = formatLock(lockOf(given));
      assert.equal(formatLock(lockOf(given.toReversed())), text);
      assert.equal(text.split(/[\n\r\x85\u2028\u2029]/).length, given.length + 3);
      assert.deepEqual(read(text), lockOf(given.toSorted((a, b) => a.path < b.path ? -1 : 1)));
    }),
    SEEDED,
  );
});

Deno.test("a lock that is cut anywhere, or has lost any line, is refused", () => {
  const lines = MODEL.trimEnd().split("\n");
  for (let end = 0; end < MODEL.trimEnd().length; end++) refuses(MODEL.slice(0, end), /^set\.lock .*; /);
  for (const index of lines.keys()) refuses(lines.toSpliced(index, 1).join("\n"), /^set\.lock .*; /);
});

Deno.test("the locks of format 1 are read whole, and written again as they are", () => {
  for (const kind of ["model", "archive", "bucket"]) {
    assert.equal(formatLock(read(fixture(`locks/${kind}.lock`))), fixture(`locks/${kind}.lock`));
  }
  const [config, weights] = read(MODEL).entries;
  assert.deepEqual(config.digest, { algorithm: "sha512", hex: hashOf(new TextEncoder().encode("{}\n")) });
  assert.deepEqual([weights.path, weights.size, weights.pieces.hexes.length], [
    "weights/año 1.bin",
    9 * MiB,
    3,
  ]);
  const unpacked = read(fixture("locks/archive.lock")).entries.flatMap(itemsOf);
  assert.deepEqual(unpacked.map(({ path, link }) => [path, link]), [["bin/run", "tool"], [
    "bin/tool",
    undefined,
  ]]);
});

Deno.test("a lock means the same however an editor saves it", () => {
  for (const [way, save] of Object.entries(SAVED_AS)) {
    assert.deepEqual(read(decodeText(save(MODEL))), read(MODEL), way);
  }
});

Deno.test("a comment, or another order of the keys, changes nothing", () => {
  const reordered = MODEL.replace(
    /^\{.*/gm,
    (line) => JSON.stringify(Object.fromEntries(Object.entries(JSON.parse(line)).reverse())),
  );
  assert.deepEqual(read(`# A licence\n${reordered}`), read(MODEL));
});

Deno.test("what is wrong with a lock is named, with the way out", () => {
  const changes: [string | RegExp, string, RegExp][] = [
    ['"haulLock":1', '"haulLock":2', /format 2, from a later haul; upgrade/],
    ['"haulLock":1', '"haulLock":null', /line 1: "haulLock" is malformed/],
    [/^/, "[\n", /reformatted/],
    ['{"path":"config', '<<<<<<< HEAD\n{"path":"config', /merge conflict/],
    ['"path":"config.json"', '"path":"../config.json"', /line 2: \.\.\/config\.json leads outside/],
    ['"path":"config.json"', '"path":"/etc/config.json"', /leads outside/],
    ['"path":"config.json"', '"path":"a//b"', /no file on this system/],
    ['"path":"config.json"', '"path":"a\\u0000"', /no file on this system/],
    ['"path":"config.json"', '"path":"weights"', /line 3: weights is both a file and a folder/],
    ['"path":"config.json"', '"path":"weights/año 1.bin"', /listed twice/],
    ['"size":3', '"size":-3', /"size" is malformed/],
    [/"hash":"sha512:\w+"/, `"hash":"md5:${"0".repeat(32)}"`, /"hash" is not a SHA/],
    [/"url":"[^"]+"/, '"url":"file:///etc/passwd"', /"url" is malformed/],
    ['"length":4194304', '"length":1024', /"pieces" is malformed/],
    ['"size":3', `"size":3,"x":"${"x".repeat(MiB)}"`, /over 1 MiB/],
    ['"size":3', `"size":${"[".repeat(100_000)}`, /not a JSON object/],
    [/^.*\n/, "# yarn lockfile v1\n", /not a lock that haul wrote/],
  ];
  for (const [part, replacement, message] of changes) refuses(MODEL.replace(part, replacement), message);
});
