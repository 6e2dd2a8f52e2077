import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import { hashOf, sampleBytes } from "../../support/bytes.ts";
import { tempFolder } from "../../support/folder.ts";
import { assertRefused, begin, extract, needs, textsOf, zipOf } from "./support.ts";

const TWO = `add("a", "one", method=8); add("d/b", "two")`;
// With this limit Python writes the zip64 records, and leaves the real values in the classic one.
const ZIP64 = `zipfile.ZIP_FILECOUNT_LIMIT = 1; z.comment = b"note"; ${TWO}`;

Deno.test("reads zip and zip64 after any prefix", needs("python3"), async () => {
  for (const zip of [zipOf(TWO), zipOf(ZIP64)]) {
    for (const prefix of ["", "#!/bin/sh\n", "JM\x01\0", sampleBytes(70_000)]) {
      for (const options of [{}, { ranges: false, size: undefined }]) {
        using out = tempFolder();
        const { warnings } = await extract(Buffer.concat([Buffer.from(prefix), zip]), out.path, options);
        assert.deepEqual(textsOf(out.path), { a: "one", "d/b": "two" });
        const isKnown = prefix === "" || prefix[0] === "#";
        assert.deepEqual(
          warnings,
          isKnown ? [] : [`sample: the ${prefix.length} bytes before the zip are ignored`],
        );
      }
    }
  }
});

Deno.test("a large file that is no archive is refused before its end", async () => {
  for (const ranges of [true, false]) {
    using out = tempFolder();
    const run = await begin(sampleBytes(5e6), out.path, { ranges });
    await assert.rejects(run.send(2e6), /not a tar or zip/);
    await run.abort();
  }
});

/** A zip from Windows whose names are in `encoding`, without a flag that says so. */
const withNames = (encoding: string, names: string[]) =>
  zipOf(`zipfile.ZipInfo._encodeFilenameFlags = lambda self: (self.filename.encode("${encoding}"), 0)
  for name in ${JSON.stringify(names)}: add(name, "x", system=0)`);

const NAMES: [encoding: string, names: string[]][] = [
  ["cp932", ["表.txt"]],
  ["cp932", ["資料\\ソース一覧", "資料\\機能", "readme.txt"]],
  ["cp932", ["データ2024.csv"]],
  ["gbk", ["新建文件夹\\数据说明.txt"]],
  ["big5", ["成功案例\\使用說明.txt"]],
  ["cp949", ["새 폴더\\보고서.hwp"]],
  ["cp866", ["Документы\\отчет.doc"]],
  ["cp437", ["Grüße\\Größe.txt"]],
  ["cp437", ["éléphant.txt"]],
  ["cp437", ["Müller", "île", "über.txt"]],
];

Deno.test("reads names in the encodings of older systems", needs("python3"), async () => {
  for (const [encoding, names] of NAMES) {
    using out = tempFolder();
    const { warnings } = await extract(withNames(encoding, names), out.path);
    assert.deepEqual(
      textsOf(out.path),
      Object.fromEntries(names.map((name) => [name.replace("\\", "/"), "x"])),
    );
    assert.equal(warnings.length, encoding === "cp437" ? 0 : 1);
  }
});

/** Deflate64 data: `start` in a stored block, then `count` matches of the greatest length that reach back to its first byte. */
function deflate64Of(start: Uint8Array, count: number) {
  const length = 65_538;
  const field = (value: number, width: number) =>
    [...value.toString(2).padStart(width, "0")].reverse().join("");
  const match = `11000101${field(length - 3, 16)}11111${field(start.length - 49_153, 14)}`;
  const bits = `1${field(1, 2)}${match.repeat(count)}0000000`;
  const block = bits.match(/.{1,8}/g)!.map((byte) => parseInt([...byte].reverse().join(""), 2));
  const header = [0, start.length & 255, start.length >> 8, ~start.length & 255, ~start.length >> 8 & 255];
  return {
    packed: Buffer.from([...header, ...start, ...block]),
    plain: Buffer.alloc(start.length + count * length, start),
  };
}

Deno.test("reads Deflate64, and finds damage in it", needs("python3"), async () => {
  using folder = tempFolder();
  const { packed, plain } = deflate64Of(sampleBytes(60_000), 40);
  const zipWith = (data: Uint8Array) => {
    Deno.writeFileSync(`${folder.path}/packed`, data);
    return zipOf(`for name in "ab":
    add(name, open("${folder.path}/packed", "rb").read())
    i = z.filelist[-1]; i.compress_type = 9; i.file_size = ${plain.length}; i.CRC = ${crc32(plain)}`);
  };
  await extract(zipWith(packed), `${folder.path}/out`, { chunkSize: 5000 });
  for (const name of "ab") {
    assert.equal(hashOf(Deno.readFileSync(`${folder.path}/out/${name}`)), hashOf(plain));
  }
  await assertRefused(zipWith(packed.subarray(0, -20)), /damaged/);
  await assertRefused(zipWith(packed.with(99, packed[99] ^ 1)), /fails its CRC/);
  await assertRefused(zipWith(deflate64Of(sampleBytes(60_000), 400).packed), /damaged/);
});

Deno.test("finds damage in short and long LZMA members", needs("python3"), async () => {
  for (const count of [500, 50_000]) {
    const bytes = zipOf(`add("a", str(list(range(${count}))), method=14)`);
    await assertRefused(bytes.with(200, bytes[200] ^ 1), /damaged/);
  }
});
