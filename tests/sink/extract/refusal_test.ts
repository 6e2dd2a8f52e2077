import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { ArchiveError } from "../../../src/util/errors.ts";
import { entryPath } from "../../../src/sink/extract/entry_path.ts";
import { sampleBytes } from "../../support/bytes.ts";
import { namesIn, tempFolder } from "../../support/folder.ts";
import {
  assertRefused,
  begin,
  extract,
  link,
  needs,
  shell,
  type TarEntry,
  tarOf,
  treeOf,
  zipOf,
} from "./support.ts";

const UNSAFE: [string, TarEntry[], RegExp][] = [
  ["a name that climbs", [{ name: "ok" }, { name: "a/../../evil" }], /outside the folder/],
  [
    "a long name that climbs",
    [{ name: "L", type: "L", data: "../evil" }, { name: "ok" }],
    /outside the folder/,
  ],
  [
    "a pax name that climbs",
    [{ name: "x", type: "x", data: "16 path=../evil\n" }, { name: "ok" }],
    /outside/,
  ],
  ["an entry below a link", [link("a", "b"), { name: "a/file" }], /below the link/],
  ["a link in a folder's place", [{ name: "a/file" }, link("a", "b")], /both a folder/],
  ["a folder in a file's place", [{ name: "a" }, { name: "a/file" }], /both a folder/],
  ["a hard link that climbs", [{ name: "a", type: "1", target: "../lock" }], /outside the folder/],
  ["a hard link to nothing", [{ name: "a", type: "1", target: "/nowhere" }], /hard link/],
  ["the staging folder's name", [{ name: ".haul-extract-0123456789ab/x" }], /keeps for itself/],
  ["an endless name", [{ name: "L", type: "L", data: "a/".repeat(3000) }, { name: "a" }], /longer than 4096/],
  ["an endless header", [{ name: "x", type: "x", size: 2 ** 30 }], /8 MiB of headers/],
  ["a bad pax record", [{ name: "x", type: "x", data: "99 path=a\n" }, { name: "a" }], /malformed/],
  ["a huge file", [{ name: "a", size: 2 ** 35 }], /16.0 GiB; raise --max-extracted-size/],
];
for (const [title, entries, message] of UNSAFE) {
  Deno.test(`refuses ${title}`, needs(), () => assertRefused(tarOf(...entries), message));
}

Deno.test("drops devices, setuid bits and leading slashes", needs(), async () => {
  using out = tempFolder();
  const devices = ["3", "4", "6"].map((type) => ({ name: `device${type}`, type }));
  const bytes = tarOf(...devices, { name: "/d", type: "5", mode: 0o3700 }, { name: "/f", mode: 0o6700 });
  const { warnings } = await extract(bytes, out.path);
  assert.deepEqual(Object.entries(treeOf(out.path)).map(([name, facts]) => name + facts.slice(0, 4)), [
    "d700 ",
    "f700 ",
  ]);
  assert.equal(warnings.length, 2);
});

Deno.test("names are made harmless for Windows", () => {
  assert.equal(entryPath("C:\\a\\nul.txt/b:stream/c./.. ", 0, true), "C_/a/_nul.txt/b_stream/c_/.._");
  assert.throws(() => entryPath("a\\..\\..\\b", 0, true), /outside/);
});

Deno.test("limits hold to the entry and to the byte", async () => {
  using out = tempFolder();
  const bytes = tarOf({ name: "d/a", data: "123" }, { name: "d/b", data: "45" });
  await assertRefused(bytes, /--max-entries/, { maxEntries: 1 });
  await assertRefused(bytes, /--max-extracted-size/, { maxExtractedSize: 4 });
  assert.equal((await extract(bytes, out.path, { maxEntries: 2, maxExtractedSize: 5 })).bytes, 5);
  await assertRefused(gzipSync(new Uint8Array(20e6)), /--max-extracted-size/, { maxExtractedSize: 5 });
});

Deno.test("says what is not an archive", async () => {
  await assertRefused(new Uint8Array(), /is empty/);
  await assertRefused(Buffer.from("<html>"), /not a tar or zip/);
  await assertRefused(Buffer.from("#!/bin/sh\n".repeat(9)), /not a tar or zip/);
  await assertRefused(new Uint8Array(40_000).fill(1, 32_768), /not a tar or zip/);
});

Deno.test("refuses a tar that is cut short or has a damaged header", async () => {
  const bytes = tarOf({ name: "a", data: sampleBytes(1000) }, { name: "b" });
  for (const end of [600, 1024, 1520, 1600]) {
    await assertRefused(bytes.subarray(0, end), /ends too soon/);
  }
  for (const end of [1536, 2048]) {
    await assertRefused(bytes.subarray(0, end), /ends too soon/, { size: undefined });
  }
  await assertRefused(bytes.with(1540, 1), /fails its checksum/);
  await assertRefused(bytes.slice().fill(0, 0, 512), /header is blank/);
});

for (const program of ["gzip", "zstd", "xz", "bzip2", "lz4"]) {
  Deno.test(`refuses damaged or cut ${program} data`, needs(program), async () => {
    using folder = tempFolder();
    Deno.writeFileSync(`${folder.path}/a`, tarOf({ name: "a", data: sampleBytes(600_000) }));
    const bytes = shell(`${program} < a`, folder.path);
    for (const end of [12, 300_000, -4, -1]) await assertRefused(bytes.subarray(0, end), /damaged/);
    for (const at of [400_000, -2]) await assertRefused(bytes.with(at, bytes.at(at)! ^ 1), /damaged/);
  });

  Deno.test(`stops midway through ${program} data`, needs(program), async () => {
    using folder = tempFolder();
    using out = tempFolder();
    Deno.writeFileSync(
      `${folder.path}/a`,
      tarOf({ name: "a", data: sampleBytes(2e6) }, { name: "../b", data: sampleBytes(2e6, 2) }),
    );
    const bytes = shell(`${program} -1 < a`, folder.path);
    await assertRefused(bytes, /outside the folder/);
    const run = await begin(bytes, `${out.path}/new`);
    await run.send(1e6);
    await run.abort();
    assert.deepEqual(namesIn(out.path), []);
  });
}

Deno.test(
  "refuses a zstd window past the limit",
  needs("zstd"),
  () => assertRefused(shell("head -c 2048 /dev/zero | zstd --long=30"), /--max-memory/),
);

Deno.test("refuses unsafe and unreadable zips", needs("python3"), async () => {
  const cases: [string, RegExp][] = [
    [`add("../evil")`, /outside the folder/],
    [`add("..\\\\evil", system=0)`, /outside the folder/],
    [`add("a", "b", 0o120777); add("a/file")`, /both a folder/],
    [`add("a", "x"); z.filelist.append(z.filelist[0])`, /overlaps/],
    [`add("a", "x"); z.filelist[0].filename = "b"`, /another name/],
    [`add("a", "x" * 999999, method=8); z.filelist[0].file_size = 5`, /larger than its stated size/],
    [`add("a", "x"); z.filelist[0].file_size = 2 ** 40`, /--max-extracted-size/],
    [`add("a", "x"); z.filelist[0].CRC ^= 1`, /fails its CRC/],
    [`add("a", "x"); z.filelist[0].flag_bits |= 1`, /encrypted/],
    [`add("a", "x"); z.filelist[0].compress_type = 98`, /PPMd/],
    [`add("a", "x"); z.filelist[0].compress_type = 9`, /damaged/],
    [`add("a", "x" * 20); z.filelist[0].compress_type = 14`, /damaged/],
  ];
  for (const [statements, message] of cases) await assertRefused(zipOf(statements), message);
});

Deno.test("a zip with any byte damaged gives the right files or an error", needs("python3"), async () => {
  const bytes = zipOf(`add("a", "one" * 20, method=8); add("b", "two")`);
  for (let at = 0; at < bytes.length; at++) {
    using out = tempFolder();
    const failure = await extract(bytes.with(at, bytes[at] ^ 3), out.path).then(
      () => undefined,
      (error) => error,
    );
    if (failure) assert.ok(failure instanceof ArchiveError, failure);
    const texts = namesIn(out.path).map((name) => name + Deno.readTextFileSync(`${out.path}/${name}`));
    assert.deepEqual(texts, failure ? [] : [`a${"one".repeat(20)}`, "btwo"], `byte ${at}`);
  }
});

Deno.test("a zip cut after a zip that it stores is not taken for that one", needs("python3"), async () => {
  const inner = zipOf(`add("inner")`);
  const outer = zipOf(`add("a.zip", bytes([${inner}]))`);
  await assertRefused(outer.subarray(0, 35 + inner.length), /damaged/);
  await assertRefused(outer.subarray(0, 60), /damaged/);
  for (const prefix of ["#!/bin/sh\n", "JM\x01\0"]) {
    await assertRefused(
      Buffer.concat([Buffer.from(prefix), outer.subarray(0, 35 + inner.length)]),
      /not its own/,
    );
  }
});

Deno.test("a zip's directory costs one request and must recur in the stream", needs("python3"), async () => {
  using out = tempFolder();
  const bytes = zipOf(`add("a", os.urandom(2000000))`);
  // The mode in the directory, which no CRC covers.
  const other = bytes.with(-29, bytes.at(-29)! ^ 0o100);
  let requests = 0;
  const readRange = (start: number, end: number) => Promise.resolve((requests++, other.slice(start, end)));
  await assert.rejects(extract(bytes, out.path, { readRange }), { code: "changed" });
  assert.deepEqual([requests, namesIn(out.path)], [1, []]);
});
