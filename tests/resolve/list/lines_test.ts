import assert from "node:assert/strict";
import { A, assertEachGives, B, DIGEST, jobsOf, MIRROR, outlineOf } from "./read.ts";

const { hex } = DIGEST;

Deno.test("a title or a note after a URL names nothing", async () => {
  const notes = [
    "| Minutes | Town hall",
    "| Learn Node.js",
    "- a, b; 3/2024",
    "– Report",
    "// old",
    "(old)",
    `| ${A}`,
  ];
  await assertEachGives(notes.map((note) => `${A} ${note}`), [{ url: A }]);
  assert.deepEqual(await jobsOf(`${A} | Menu\n${B} | setup.py`), [{ url: A }, { url: B }]);
  assert.deepEqual(await jobsOf(`${A} | one.bin\n${B} | Annual report`), [{ url: A, output: "one.bin" }, {
    url: B,
  }]);
  assert.equal(await outlineOf(`${A} - ${B}`), "bad 1");
});

Deno.test("names that look a little like titles or hashes stay names", async () => {
  for (
    const output of ["A - B.mp3", "-1.bin", "(1).pdf", "~draft.doc", "deadbeef", `sha256-${hex}`, "md5=a.txt"]
  ) {
    assert.equal(await outlineOf(`${A} ${output}`), "job 1", output);
    assert.deepEqual(await jobsOf(`${A} ${output}`), [{ url: A, output }]);
  }
  for (const output of [hex, "Annual report"]) {
    assert.deepEqual(await jobsOf(`${A} ${output}`), [{ url: A, output }]);
    assert.equal(await outlineOf(`${A} ${output}\n${B} ${output}`), "warning 1, job 1, job 2");
  }
});

Deno.test("a labelled hash, or one before the URL, is a checksum", async () => {
  const sri = `sha256-${Uint8Array.fromHex(hex).toBase64()}`;
  const after = [
    ` sha256:${hex}`,
    `\tSHA-256=${hex}`,
    `,sha256:${hex}`,
    ` ${sri}`,
    ` - Title (sha256: ${hex})`,
  ];
  const before = [`${hex}  `, `${hex} *`, `${hex}\t`, `${hex},`, `sha256:${hex} `];
  await assertEachGives(
    [...after.map((text) => A + text), ...before.map((text) => text + A), `SHA256 (${A}) = ${hex}`],
    [{ url: A, digest: DIGEST }],
  );
  await assertEachGives(
    [`${A} my a.bin sha256:${hex}`, `${A}\tsha256:${hex}\tmy a.bin`, `${hex} ${A} "my a.bin" # note`],
    [{ url: A, output: "my a.bin", digest: DIGEST }],
  );
  for (
    const line of [`${A} sha256:${hex.slice(1)}`, `${A} sha256:${hex}z`, `${A} blake3:${hex}`, `${hex}0 ${A}`]
  ) {
    assert.equal(await outlineOf(line), "bad 1", line);
  }
});

Deno.test("text before a URL is a caption, unless it is a file's name", async () => {
  const captions = ["Report: ", "Report - ", "Report | ", "a, b,", '"a, b";', '"open quote\t', "17\ttrain\t"];
  await assertEachGives(captions.map((caption) => caption + A), [{ url: A }]);
  await assertEachGives([`one.bin ${A}`, `one.bin\t${A}`], [{ url: A, output: "one.bin" }]);
  assert.deepEqual(await jobsOf(`a dog\t${A}\nvisit files.example\t${B}`), [{ url: A }, { url: B }]);
  assert.equal(await outlineOf(`${A}\n//${B}\n1\t${A}\t${B}`), "job 1, bad 2, bad 3");
});

Deno.test("above out=, a space is a part of the URL", async () => {
  const spaced = "https://h/A - B c.mp3";
  const url = new URL(spaced).href;
  assert.deepEqual(await jobsOf(`${spaced}\n out=x`), [{ url, output: "x" }]);
  assert.deepEqual(await jobsOf(`${spaced}\t${MIRROR}\n out=x`), [{ url, mirrors: [MIRROR], output: "x" }]);
  await assertEachGives([`${A} # note\n out=x`, `${A} - Title\n out=x`], [{ url: A, output: "x" }]);
  assert.deepEqual(await jobsOf(`${A} one.bin\n dir=x`), [{ url: A, output: "one.bin", dir: "x" }]);
});

Deno.test("Markdown gives its links, and its prose is no fault", async () => {
  const lines = [
    `1. ${A}.`,
    `- [ ] **${A}**`,
    `![x](<${A}>)`,
    `[![badge](${B})](${A})`,
    `[${B}](${A} 'x')`,
    `[1]: ${A}`,
  ];
  const table = `| Paper | File |\n|:--|--:|\n| One [up](#top) | [get](${A}) |`;
  await assertEachGives([...lines, table, `["Quoted"](${A})`, `${"Prose.\n".repeat(9)}- ${A}\nMore.`], [{
    url: A,
  }]);
  assert.deepEqual(await jobsOf(`- [a](${A}_(1)) or (${B})`), [{ url: `${A}_(1)` }, { url: B }]);
  assert.equal(await outlineOf(`- ${A}\n- [b](docs/b.pdf)\n- ftp://h/c`), "job 1, bad 2, bad 3");
});

Deno.test("a base makes paths into URLs, with or without its last slash", async () => {
  const lists = [
    "a.bin",
    "./a.bin",
    "/pub/a.bin",
    "My files\na.bin",
    "- a.bin",
    "[x](a.bin)",
    '["a.bin"]',
    "url,n\na.bin,1",
  ];
  for (const base of ["https://h/pub/", "https://h/pub", "https://h/pub/index.html"]) {
    await assertEachGives(lists, [{ url: "https://h/pub/a.bin" }], { base });
  }
  assert.deepEqual(await jobsOf(`README\n${A}\na:1.txt b.txt\n${hex}  my c.bin`, { base: "https://h" }), [
    { url: "https://h/README" },
    { url: A },
    { url: "https://h/a:1.txt", output: "b.txt" },
    { url: "https://h/my%20c.bin", digest: DIGEST },
  ]);
});

Deno.test("a source's URL is kept as it is written", async () => {
  for (const url of ["s3://b/x/../a+%2e#?.bin", "gs://b/with space/", "hf://acme/tiny@v1"]) {
    assert.deepEqual(await jobsOf(`"${url}" out`), [{ url, output: "out" }]);
  }
});
