import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { namesIn, tempFolder } from "../../support/folder.ts";
import {
  assertRefused,
  extract,
  makeSampleTree,
  needs,
  shell,
  tarOf,
  textsOf,
  treeOf,
  zipOf,
} from "./support.ts";

const pythonTar = (format: string) =>
  `python3 -c 'import sys, tarfile
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|", format=tarfile.${format}_FORMAT) as t: t.add("top")'`;
const inTwoParts = (program: string) =>
  `tar cf a top && head -c 70000 a | ${program} && tail -c +70001 a | ${program}`;

const MAKERS: [title: string, programs: string[], line: string][] = [
  ["GNU tar, gnu", ["tar"], "tar cf - top"],
  ["GNU tar, pax", ["tar"], "tar --format=pax -cf - ./top"],
  ["GNU tar, ustar", ["tar"], "tar --format=ustar -cf - top"],
  ["bsdtar", ["bsdtar"], "bsdtar cf - top"],
  ["bsdtar, gzip with padding", ["bsdtar"], "bsdtar czf - top"],
  ["Python, pax", ["python3"], pythonTar("PAX")],
  ["Python, gnu", ["python3"], pythonTar("GNU")],
  ["gzip", ["gzip"], "tar cf - top | gzip"],
  ["gzip in two members", ["gzip"], inTwoParts("gzip")],
  ["zstd", ["zstd"], "tar cf - top | zstd"],
  ["zstd in two frames", ["zstd"], inTwoParts("zstd")],
  ["pzstd", ["pzstd"], "tar cf - top | pzstd -p 1 -c"],
  ["xz", ["xz"], "tar cf - top | xz -0"],
  ["bzip2", ["bzip2"], "tar cf - top | bzip2"],
  ["lz4", ["lz4"], "tar cf - top | lz4"],
  ["zip by Info-ZIP", ["zip"], "zip -qry a.zip top && cat a.zip"],
  ["zip with data descriptors", ["zip"], "zip -qry - top | cat"],
  ["zip64", ["zip"], "zip -qry -fz a.zip top && cat a.zip"],
  ["zip with bzip2", ["zip", "bzip2"], "zip -qry -Z bzip2 a.zip top && cat a.zip"],
  [
    "zip with LZMA",
    ["zip", "python3"],
    `zip -qry a.zip top && python3 -c 'import zipfile
with zipfile.ZipFile("a.zip") as a, zipfile.ZipFile("b.zip", "w") as b:
  for i in a.infolist():
    data = a.read(i); i.filename = i.filename if i.flag_bits & 2048 else i.filename.encode("cp437").decode()
    b.writestr(i, data, zipfile.ZIP_LZMA)' && cat b.zip`,
  ],
  ["zip by bsdtar", ["bsdtar"], "bsdtar --format zip -cf - top"],
  ["zip after a script", ["zip"], "zip -qry a.zip top && echo '#!/bin/sh' && cat a.zip"],
];

for (const [title, programs, line] of MAKERS) {
  Deno.test(`unpacks the same tree: ${title}`, needs(...programs), async () => {
    using source = tempFolder();
    using out = tempFolder();
    makeSampleTree(source.path, { longNames: !title.includes("ustar") });
    const compared = { hardLinks: !title.startsWith("zip") };
    const expected = treeOf(source.path, compared);
    const bytes = shell(line, source.path);
    const ways = [{ chunkSize: 509 }, { chunkSize: 2 ** 20, fsync: true }, {
      size: undefined,
      ranges: false,
    }];
    for (const [index, options] of ways.entries()) {
      const { entries, warnings } = await extract(bytes, `${out.path}/${index}`, options);
      assert.deepEqual(treeOf(`${out.path}/${index}`, compared), expected);
      assert.deepEqual({ entries, warnings }, { entries: Object.keys(expected).length, warnings: [] });
    }
  });
}

for (const program of ["cat", "gzip", "zstd"]) {
  Deno.test(`takes one byte at a time: ${program}`, needs(program), async () => {
    using folder = tempFolder();
    const line = `seq 900 > f && tar cf a f && head -c 700 a | ${program} && tail -c +701 a | ${program}`;
    await extract(shell(line, folder.path), `${folder.path}/out`, { chunkSize: 1 });
    assert.deepEqual(Deno.readFileSync(`${folder.path}/out/f`), Deno.readFileSync(`${folder.path}/f`));
  });
}

const SPARSE = ["0.0", "0.1", "1.0"].map((version) => `tar -S --format=pax --sparse-version=${version}`);
for (const maker of ["tar -S", ...SPARSE, "bsdtar"]) {
  Deno.test(`restores a sparse file: ${maker}`, needs(maker.split(" ")[0], "truncate"), async () => {
    using folder = tempFolder();
    const bytes = shell(
      `for i in $(seq 60); do truncate -s +64K f; echo $i >> f; done; truncate -s +1M f; echo z > z; ${maker} -cf - f z`,
      folder.path,
    );
    await extract(bytes, `${folder.path}/out`);
    assert.ok(bytes.length < 1e6);
    shell("cmp f out/f && cmp z out/z", folder.path);
  });
}

Deno.test("reads times before 1970 and names that are not UTF-8", needs("python3"), async () => {
  using out = tempFolder();
  const bytes = shell(`python3 -c 'import sys, tarfile
with tarfile.open(fileobj=sys.stdout.buffer, mode="w|", format=tarfile.GNU_FORMAT, encoding="latin-1") as t:
  for name in "\\xe4", "\\xf6": i = tarfile.TarInfo(name); i.mtime = -86400; t.addfile(i)'`);
  await extract(bytes, out.path);
  assert.deepEqual(namesIn(out.path), ["ä", "ö"]);
  assert.equal(new TextDecoder().decode(shell("date -u -r ä +%F", out.path)), "1969-12-31\n");
});

Deno.test("reads a zip from Windows, and one whose directory is out of order", needs("python3"), async () => {
  using out = tempFolder();
  const bytes = zipOf(`add("a\\\\b.txt", "one", 0, 8, 0); add("c", "two", method=8); z.filelist.reverse()`);
  assert.deepEqual(await extract(bytes, out.path), { entries: 2, bytes: 6, warnings: [] });
  assert.equal(Deno.readTextFileSync(`${out.path}/a/b.txt`), "one");
  assert.equal(Deno.readTextFileSync(`${out.path}/c`), "two");
});

Deno.test("an empty archive makes an empty folder", needs("python3"), async () => {
  using out = tempFolder();
  await extract(tarOf(), `${out.path}/tar`);
  await extract(zipOf("pass"), `${out.path}/zip`);
  assert.deepEqual(Object.keys(treeOf(out.path)), ["tar", "zip"]);
});

Deno.test("a whole tar needs no end blocks", async () => {
  const bytes = tarOf({ name: "a", data: "one" }, { name: "b", data: "two" }).subarray(0, -1024);
  for (const [archive, options] of [[bytes, {}], [gzipSync(bytes), { size: undefined }]] as const) {
    using out = tempFolder();
    const { warnings } = await extract(archive, out.path, options);
    assert.deepEqual(textsOf(out.path), { a: "one", b: "two" });
    assert.match(warnings.join(), /no end blocks/);
  }
});

Deno.test("a tar whose first name looks like a signature is a tar", async () => {
  using out = tempFolder();
  await extract(tarOf({ name: "BZh9" }), out.path);
  assert.deepEqual(namesIn(out.path), ["BZh9"]);
});

Deno.test("the later of two entries wins, without changing a hard link to the earlier", async () => {
  using out = tempFolder();
  const link = { type: "1", target: "a" };
  await extract(
    tarOf({ name: "a", data: "old" }, { name: "b", ...link }, { name: "a", data: "new" }, {
      name: "a",
      ...link,
    }),
    out.path,
  );
  assert.deepEqual(["a", "b"].map((name) => Deno.readTextFileSync(`${out.path}/${name}`)), ["new", "old"]);
});

for (const [member, count] of [["top", 1], ["./top", 1], ["./top", 2], ["top", 3]] as const) {
  Deno.test(`strips ${count} from ${member} as tar does`, needs("tar"), async () => {
    using folder = tempFolder();
    makeSampleTree(folder.path);
    const line =
      `tar cf a ${member} && mkdir theirs && tar xf a -C theirs --strip-components ${count} && cat a`;
    await extract(shell(line, folder.path), `${folder.path}/ours`, { stripComponents: count });
    assert.deepEqual(treeOf(`${folder.path}/ours`), treeOf(`${folder.path}/theirs`));
  });
}

Deno.test("stripping that leaves nothing is a failure", () =>
  assertRefused(
    tarOf({ name: "top/", type: "5" }, { name: "top/a", data: "x" }),
    /2 leaves nothing.*"top\/a"/,
    {
      stripComponents: 2,
    },
  ));

Deno.test("a hard link may carry its file's data, or only state its size", needs(), async () => {
  const pax = { name: "pax", type: "x", data: "11 mtime=1\n" };
  for (const data of ["data", "\0\0\0\0"]) {
    const [file, last] = [{ name: "a", data }, { name: "c", data: "last" }];
    const hard = { name: "b", type: "1", target: "a" };
    for (const entry of [{ ...hard, data }, { ...hard, size: 4 }]) {
      using out = tempFolder();
      await extract(tarOf(file, pax, entry, last), out.path);
      assert.deepEqual(textsOf(out.path), { a: data, b: data, c: "last" });
      assert.equal(Deno.statSync(`${out.path}/b`).nlink, 2);
    }
    using out = tempFolder();
    await extract(tarOf(file, pax, { ...hard, data }), out.path, { exclude: ["a"] });
    assert.deepEqual(textsOf(out.path), { b: data });
  }
});
